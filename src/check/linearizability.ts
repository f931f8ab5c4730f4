import { checkOptions, checkType } from '../common/checks.js';
import { describe } from '../common/errors.js';
import { checkRange, invalid } from './options.js';
import { MAX_THREADS } from './runtime/execution.js';
import { checkFixture, FIXTURE_KEYS, type Fixture } from './scenario.js';

// biome-ignore lint/suspicious/noExplicitAny: each operation's functions take the values in its own `args`.
type Argument = any;

export interface Operation<S, M> {
  /** For each parameter, the values to choose from. */
  readonly args?: readonly (readonly unknown[])[] | undefined;
  /** Performs the operation, and may be async. By default it calls the method of the operation's name. */
  run?(subject: S, ...args: Argument[]): unknown;
  /** Does the same to the model, synchronously. By default it is `run`. */
  model?(model: M, ...args: Argument[]): unknown;
  /** For an operation that a death can leave half done: each thing that it may then have done, as `model` would. */
  readonly partial?: readonly ((model: M, ...args: Argument[]) => unknown)[] | undefined;
}

export interface Linearizability<S = unknown, M = unknown> extends Fixture<S> {
  /** Makes the sequential model, in the state that `open` and `setup` leave the subject in. */
  readonly model: () => M;
  /** None may wait for another to be called. */
  readonly operations: Readonly<Record<string, Operation<S, M>>>;
  /** By default 2. */
  readonly threads?: number | undefined;
  /** How many calls each thread makes. By default 2. */
  readonly calls?: number | undefined;
  /** How many histories to generate. They share `maxSchedules`. By default 40. */
  readonly histories?: number | undefined;
}

/** The search for a sequential order takes time exponential in this. */
const MAX_CONCURRENT_CALLS: number = 12;
const MAX_COMBINATIONS: number = 10_000;

function checkOperation(name: string, operation: Operation<unknown, unknown>): void {
  const title = `the operation ${describe(name)}`;
  checkOptions(undefined, operation, ['args', 'run', 'model', 'partial']);
  checkType(undefined, `run of ${title}`, operation.run, 'function');
  checkType(undefined, `model of ${title}`, operation.model, 'function');
  const { args = [], partial = [] } = operation;
  if (
    !Array.isArray(partial) ||
    [...partial].some((effect: unknown): boolean => typeof effect !== 'function')
  ) {
    invalid(`partial of ${title} must be an array of functions.`);
  }
  if (
    !Array.isArray(args) ||
    !args.every((values: unknown): boolean => Array.isArray(values) && values.length > 0)
  ) {
    invalid(`args of ${title} must list the values of each parameter, as in [['a', 'b'], [1, 2]].`);
  }
  if (
    args.reduce((count: number, values: unknown[]): number => count * values.length, 1) > MAX_COMBINATIONS
  ) {
    invalid(`${title} has more than ${MAX_COMBINATIONS} combinations of arguments. A few find more races.`);
  }
}

/**
 * Describes a check that concurrent calls behave as if they were made one at a time, each at some moment
 * between its start and its return. Export the result from a module, and pass that module to `check`.
 */
export function linearizability<S, M>(definition: Linearizability<S, M>): Linearizability<S, M> {
  const keys = [...FIXTURE_KEYS, 'model', 'operations', 'threads', 'calls', 'histories'];
  checkOptions(undefined, definition, keys);
  checkFixture(definition as Fixture<unknown>);
  const { model, operations, threads = 2, calls = 2, histories = 1 } = definition;
  if (typeof model !== 'function') invalid('model must be a function, such as () => new Map().');
  if (typeof operations !== 'object' || Object.keys(operations ?? {}).length === 0) {
    invalid('operations must be an object with at least one operation.');
  }
  for (const [name, operation] of Object.entries(operations))
    checkOperation(name, operation as Operation<unknown, unknown>);
  checkRange('threads', threads, 1, MAX_THREADS);
  checkRange('calls', calls, 1, Math.floor(MAX_CONCURRENT_CALLS / threads));
  checkRange('histories', histories, 1, 1_000_000);
  return definition;
}
