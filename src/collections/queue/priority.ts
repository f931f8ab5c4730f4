/**
 * Keeps a waiter from starving. Threads compete freely at each end of a queue, which is fastest, but one that has to
 * wake up first can lose every item, or every free place, to one that is running.
 *
 *   priority word, 64 bits:  | token | for how long to make way | when it began to wait |
 *
 * A waiter that keeps losing names itself in that end's word, unless one that has waited longer is there. The others
 * then pause before they take or put (see heap/wait/make-way.ts), until the word changes or for the stated time. A
 * waiter whose claim was revoked asks for twice the time, so a slow one is served and a stopped one holds nobody up
 * again.
 */
import { longs, racyWords, tiny } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { self } from '../../heap/self.js';
import { makeWayFor, mustMakeWay } from '../../heap/wait/make-way.js';
import { host } from '../../platform/host.js';
import type { Queue } from './layout.js';

export type End = Queue.TAKE_PRIORITY | Queue.PUT_PRIORITY;

const enum Pause {
  /** The time to make way is a power of two of milliseconds. */
  FIRST_EXPONENT = 3,
  /** An asynchronous waiter's thread may be busy with other things, which must not cost other threads much. */
  LAST_ASYNC_EXPONENT = 6,
  LAST_BLOCKING_EXPONENT = 10,
  EXPONENT_BITS = 4,
  EXPONENT_MASK = 15,
}

/** How long a waiter competes freely. */
const COMPETE_MS: number = 20;

function tokenIn(word: bigint): number {
  return Number(word & 0xffff_ffffn);
}

function detailsIn(word: bigint): number {
  return Number(word >> 32n) | 0;
}

/** Whether the priority word at `index` names a thread. */
export function hasPriority(index: number): boolean {
  // Race: a claim that this misses is seen by the next call.
  return racyWords[index] !== 0;
}

/** Pauses while another thread has priority. Call it outside any section, when there is something to compete for. */
export function makeWay(handle: Handle, end: End): void {
  const index = handle.cell() + end;
  const word = Atomics.load(longs, index / 2);
  const owner = tokenIn(word);
  if (!mustMakeWay(owner)) return;
  const deadline = host.now() + 2 ** (detailsIn(word) & Pause.EXPONENT_MASK);
  makeWayFor({
    index,
    owner,
    stands: (): boolean => Atomics.load(longs, index / 2) === word,
    hasLapsed: (now: number): boolean => now >= deadline,
    revoke: (): unknown => Atomics.compareExchange(longs, index / 2, word, 0n),
  });
}

/** One waiter's claim. */
export class Priority {
  readonly #handle: Handle;
  readonly #end: End;
  readonly #lastExponent: number;
  readonly #since: number = host.now();
  #exponent: number = Pause.FIRST_EXPONENT;
  #word: bigint = 0n;

  constructor(handle: Handle, end: End, blocking: boolean) {
    this.#handle = handle;
    this.#end = end;
    this.#lastExponent = blocking ? Pause.LAST_BLOCKING_EXPONENT : Pause.LAST_ASYNC_EXPONENT;
  }

  get overdue(): boolean {
    return tiny || host.now() - this.#since >= COMPETE_MS;
  }

  /** Call it after each loss. */
  claim(): void {
    const index = (this.#handle.cell() + this.#end) / 2;
    const present = Atomics.load(longs, index);
    const since = this.#since << Pause.EXPONENT_BITS;
    const olderIsThere = (((detailsIn(present) & ~Pause.EXPONENT_MASK) - since) | 0) <= 0;
    if (present !== 0n && olderIsThere) return;
    if (this.#word !== 0n) this.#exponent = Math.min(this.#exponent + 1, this.#lastExponent);
    this.#word = (BigInt(since | this.#exponent) << 32n) | BigInt(self.token);
    Atomics.compareExchange(longs, index, present, this.#word);
  }

  release(): void {
    if (this.#word !== 0n) Atomics.compareExchange(longs, (this.#handle.at + this.#end) / 2, this.#word, 0n);
  }
}
