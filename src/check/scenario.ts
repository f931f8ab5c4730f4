import { checkOptions, checkType } from '../common/checks.js';
import { MIN_HEAP_BYTES } from '../heap/create.js';
import { checkRange, invalid } from './options.js';
import { MAX_THREADS } from './runtime/execution.js';

/** The heap that each schedule starts with. All but `maxBytes` serve to test shared structures themselves. */
export interface HeapOptions {
  /** By default 256 MiB; at most 1 GiB. */
  readonly maxBytes?: number | undefined;
  /** Makes every table and batch as small as it can be, so that growth and reuse happen all the time. */
  readonly tiny?: boolean | undefined;
  /** Overwrites freed blocks, and also switches threads between loading a reference and following it. */
  readonly poison?: boolean | undefined;
  /** After each schedule, checks that no block has leaked, overlaps another or has a wrong count. */
  readonly verify?: boolean | undefined;
}

export interface OpenContext {
  /** The scenario's `bytes` bytes, shared by all threads and zeroed before each schedule. */
  readonly buffer: SharedArrayBuffer;
  /** The index in `threads` of the thread that is opening, or `undefined` for that of `setup` and `verify`. */
  readonly thread: number | undefined;
  /** Ends this thread on the spot, as `kill` would. It may be called in `open` or later, but not by `setup` or `verify`. */
  readonly terminate: () => never;
}

export interface VerifyContext {
  /** The indexes of the threads that were terminated. */
  readonly killed: readonly number[];
}

/** What each thread returned. */
export type Results<R> = { -readonly [I in keyof R]: Awaited<R[I]> | undefined };

/** What scenarios of both kinds have. */
export interface Fixture<S> {
  /** Opens the shared objects. It runs in every thread before each schedule, on a fresh heap. */
  readonly open?: ((context: OpenContext) => S | Promise<S>) | undefined;
  /** Runs once before each schedule. */
  readonly setup?: ((state: S) => unknown) | undefined;
  /** The size of the buffer that `open` receives, for raw `Atomics`. */
  readonly bytes?: number | undefined;
  readonly heap?: HeapOptions | undefined;
}

export interface Scenario<S = unknown, R extends readonly unknown[] = readonly unknown[]> extends Fixture<S> {
  /** One to eight functions, each run in a thread of its own. They may be async. */
  readonly threads: { readonly [I in keyof R]: (state: S, thread: number) => R[I] };
  /**
   * Runs after each schedule, and throws or returns `false` if the outcome is wrong. A killed thread's result
   * is `undefined`.
   */
  readonly verify?: ((state: S, results: Results<R>, context: VerifyContext) => unknown) | undefined;
}

export const FIXTURE_KEYS: readonly string[] = ['open', 'setup', 'bytes', 'heap'];
const MAX_BYTES: number = 2 ** 30;

export function checkFixture({ open, setup, bytes = 0, heap = {} }: Fixture<unknown>): void {
  checkType(undefined, 'open', open, 'function');
  checkType(undefined, 'setup', setup, 'function');
  checkRange('bytes', bytes, 0, MAX_BYTES);
  checkOptions(undefined, heap, ['maxBytes', 'tiny', 'poison', 'verify']);
  if (heap.maxBytes !== undefined) checkRange('heap.maxBytes', heap.maxBytes, MIN_HEAP_BYTES, MAX_BYTES);
  for (const key of ['tiny', 'poison', 'verify'] as const)
    checkType(undefined, `heap.${key}`, heap[key], 'boolean');
}

/** Describes what to check. Export the result from a module, and pass that module to `check`. */
export function scenario<S, R extends readonly unknown[] | []>(definition: Scenario<S, R>): Scenario<S, R> {
  checkOptions(undefined, definition, [...FIXTURE_KEYS, 'threads', 'verify']);
  checkFixture(definition as Fixture<unknown>);
  const { threads, verify } = definition;
  checkType(undefined, 'verify', verify, 'function');
  const functions =
    Array.isArray(threads) && [...threads].every((body: unknown): boolean => typeof body === 'function');
  if (!functions || threads.length === 0 || threads.length > MAX_THREADS) {
    invalid(`threads must be an array of 1 to ${MAX_THREADS} functions.`);
  }
  return definition;
}
