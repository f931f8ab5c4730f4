/** What the checker's threads send each other. */
import type { MessagePort } from 'node:worker_threads';
import type { CheckResult, FailureKind } from './result.js';
import type { Memory } from './seat.js';

/** From a worker to the thread that called `check`. */
export type Bulletin =
  | { readonly type: 'cast'; readonly memory: Memory; readonly ports: MessagePort[] }
  | { readonly type: 'restart' }
  | { readonly type: 'program'; readonly program: Program }
  | { readonly type: 'refusal'; readonly reason: string; readonly stack: string | undefined }
  | { readonly type: 'result'; readonly result: CheckResult };

/**
 * The calls of one generated history, by their number in the list of all possible calls: those made before
 * the threads start, those of each thread, and those made after. Empty for an ordinary scenario.
 */
export type Program = readonly (readonly number[])[];

/** An error, as text. */
export interface Thrown {
  readonly kind: FailureKind;
  readonly message: string;
  readonly site: string | undefined;
  readonly stack: string | undefined;
}

/** One thing that happened in a traced run. */
export interface Note {
  readonly order: number;
  readonly seat: number;
  /** `inner` is a step of the library's; `outer` is one of the scenario's own; `event` is not a step. */
  readonly type: 'call' | 'return' | 'inner' | 'outer' | 'event' | 'death';
  readonly text: string;
  /** The scenario's file and line. */
  readonly site?: string | undefined;
  /** Pairs a `return` with its `call`. */
  readonly call?: number;
  /** For an inner step: the library's file and line, and the function that the scenario called. */
  readonly source?: string | undefined;
  readonly entry?: string | undefined;
}

/** A generated call that began at step `from`. It has no `to` until it returns. */
export interface Span {
  readonly seat: number;
  readonly call: number;
  readonly from: number;
  readonly to?: number;
  readonly result?: unknown;
}

/** From a seat to the director. */
export type Letter =
  | { readonly type: 'result'; readonly seat: number; readonly value: unknown }
  | { readonly type: 'uncloneable'; readonly seat: number }
  | { readonly type: 'thrown'; readonly seat: number; readonly thrown: Thrown }
  | { readonly type: 'note'; readonly note: Note }
  | { readonly type: 'span'; readonly span: Span };
