/** Generates small concurrent programs from a set of operations, runs them, and judges what they returned. */
import { AssertionError } from 'node:assert';
import type { Linearizability, Operation } from '../linearizability.js';
import { show } from '../report/tracer.js';
import { refuse } from '../runtime/context-switch.js';
import { Control, Flag, Location } from '../runtime/execution.js';
import type { LoadedScenario } from '../runtime/loaded-scenario.js';
import type { Span, ThreadMessage } from '../runtime/messages.js';
import { send } from '../runtime/messages.js';
import { step } from '../runtime/scheduler.js';
import type { Program } from '../runtime/types.js';
import { execution, worker } from '../runtime/worker-state.js';
import { type Effect, isLinearizable } from './linearize.js';
import type { Random } from './random.js';

interface Call {
  readonly name: string;
  readonly operation: Operation<unknown, unknown>;
  readonly args: readonly unknown[];
}

const MOST_CALLS_BEFORE: number = 3;
/** The calls made afterwards show what state the threads left. */
const CALLS_AFTER: number = 8;

function combinations(lists: readonly (readonly unknown[])[]): unknown[][] {
  if (lists.length === 0) return [[]];
  const tails = combinations(lists.slice(1));
  return lists[0].flatMap((head: unknown): unknown[][] =>
    tails.map((tail: unknown[]): unknown[] => [head, ...tail]),
  );
}

function invoke(target: unknown, { name, args }: Call, perform: Operation<unknown, unknown>['run']): unknown {
  if (perform !== undefined) return perform(target, ...args);
  const member = (target as Record<string, unknown> | undefined)?.[name];
  if (typeof member === 'function') return member.apply(target, args);
  if (name in Object(target)) return member;
  return refuse(
    `the subject or the model has no ${name}(). Give that operation a run() and a model() function.`,
  );
}

/** A result as it is compared: a copy, and nothing for a method that returns its own object. */
function snapshotOf(result: unknown, target: unknown, { name }: Call): unknown {
  if (typeof result !== 'function' && (typeof result !== 'object' || result === null)) return result;
  try {
    return result === target ? undefined : structuredClone(result);
  } catch (error) {
    return refuse(`what the operation ${name} returns cannot be cloned. Return plain data.`, error);
  }
}

export class Histories implements LoadedScenario {
  readonly fixture: Linearizability;
  readonly threads: number;
  readonly #calls: Call[] = [];
  /** The numbers of each operation's calls. */
  readonly #byOperation: number[][] = [];
  #before: Span[] = [];

  constructor(fixture: Linearizability) {
    this.fixture = fixture;
    this.threads = fixture.threads ?? 2;
    for (const [name, operation] of Object.entries(fixture.operations)) {
      const add = (args: unknown[]): number => this.#calls.push({ name, operation, args }) - 1;
      this.#byOperation.push(combinations(operation.args ?? []).map(add));
    }
  }

  generate(random: Random): Program {
    const pick = <T>(list: readonly T[]): T => list[random.below(list.length)];
    const some = (length: number): number[] =>
      Array.from({ length }, (): number => pick(pick(this.#byOperation)));
    const threads = Array.from({ length: this.threads }, (): number[] => some(this.fixture.calls ?? 2));
    return [some(random.below(MOST_CALLS_BEFORE + 1)), ...threads, some(CALLS_AFTER)];
  }

  fits(program: Program): boolean {
    const known = program.flat().every((call: number): boolean => call < this.#calls.length);
    return known && program.length === this.threads + 2;
  }

  /** Makes the calls in turn. Each is reported as it starts, in case the thread dies in it, and as it returns. */
  async #perform(subject: unknown, calls: readonly number[], report: (span: Span) => void): Promise<void> {
    for (const number of calls) {
      const call = this.#calls[number];
      step(Location.HISTORY, Flag.WRITES_FIRST | Flag.PRELUDE);
      const span = { thread: worker.index, call: number, from: execution.control[Control.TICKS] };
      report(span);
      let result = invoke(subject, call, call.operation.run);
      if (result instanceof Promise) result = await result;
      report({ ...span, to: execution.control[Control.TICKS], result: snapshotOf(result, subject, call) });
    }
  }

  async setup(subject: unknown, program: Program): Promise<void> {
    await this.fixture.setup?.(subject);
    this.#before = [];
    await this.#perform(subject, program[0], (span: Span): unknown => this.#before.push(span));
  }

  body(subject: unknown, thread: number, program: Program): Promise<void> {
    return this.#perform(subject, program[thread + 1], (span: Span): void => send({ type: 'span', span }));
  }

  async verify(
    subject: unknown,
    messages: readonly ThreadMessage[],
    _: number[],
    program: Program,
  ): Promise<void> {
    const byStart = new Map<number, Span>();
    const keep = (span: Span): unknown => byStart.set(span.from, span);
    this.#before.forEach(keep);
    for (const message of messages) if (message.type === 'span') keep(message.span);
    await this.#perform(subject, program[this.threads + 1], keep);
    const spans = [...byStart.values()].sort((a: Span, b: Span): number => a.from - b.from);
    if (!isLinearizable(spans, this.fixture.model, (span: Span): Effect[] => this.#effectsOf(span))) {
      throw new AssertionError({ message: this.#describe(spans) });
    }
  }

  #effectsOf(span: Span): Effect[] {
    const call = this.#calls[span.call];
    const { run, model: whole = run, partial = [] } = call.operation;
    return [whole, ...(span.to === undefined ? partial : [])].map(
      (perform: typeof run): Effect =>
        (model: unknown): unknown =>
          snapshotOf(invoke(model, call, perform), model, call),
    );
  }

  #describe(spans: readonly Span[]): string {
    const parts = new Map<string, string[]>();
    for (const span of spans) {
      const { name, args } = this.#calls[span.call];
      const outcome = span.to === undefined ? 'is cut short' : `-> ${show(span.result)}`;
      const early = this.#before.includes(span) ? 'before' : 'after';
      const part = span.thread < this.threads ? `thread ${span.thread}` : early;
      parts.set(part, [...(parts.get(part) ?? []), `${name}(${args.map(show).join(', ')}) ${outcome}`]);
    }
    const lines = [...parts].map(
      ([part, calls]: [string, string[]]): string => `  ${part}: ${calls.join('; ')}`,
    );
    return `no order of these calls, one at a time, gives these results in the model:\n${lines.join('\n')}`;
  }
}
