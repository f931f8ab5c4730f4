import { nameIn } from '../common/checks.js';
import { describe, InvalidArgumentError, quote } from '../common/errors.js';
import { type Recoverable, withRecovery } from '../heap/interruption.js';
import { Cell } from '../heap/layout.js';
import type { Handle } from '../heap/objects/handle.js';
import { HANDLE, SharedObject } from '../heap/objects/shared-object.js';
import { Waiter } from '../heap/wait/queue.js';
import {
  ASYNC_OPTIONS,
  type AsyncWaitOptions,
  block,
  checkWaitOptions,
  requireBlocking,
  SYNC_OPTIONS,
  suspend,
  type Wait,
  type WaitOptions,
} from '../heap/wait/wait.js';
import { Guard } from './guard.js';
import { EXCLUSIVE, takeAsync, takeSync } from './internal/acquire.js';
import { ConditionQueue, countWaiting, notifyEvery, notifyOne } from './internal/condition-queue.js';
import {
  deadHolder,
  GuardState,
  OWNERSHIP,
  type Ownership,
  ownershipOf,
  releaseOwnership,
} from './internal/guard-base.js';
import { Outcome } from './internal/lock.js';
import { lockSpec } from './internal/participants.js';
import { warnOfCount } from './internal/surplus.js';
import { Mutex } from './mutex.js';
import { ReentrantMutex } from './reentrant-mutex.js';

/** One call's wait, from giving up the mutex to having it back. */
class ConditionWait implements Wait<true> {
  readonly handle: Handle;
  readonly operation: string = 'wait';
  readonly field: number = Cell.SIGNAL;
  readonly waiter: Waiter = new Waiter();
  readonly #queue: ConditionQueue;
  readonly #ownership: Ownership;

  constructor(handle: Handle, queue: ConditionQueue, ownership: Ownership) {
    this.handle = handle;
    this.#queue = queue;
    this.#ownership = ownership;
  }

  begin(): void {
    this.#queue.join(this.waiter);
    releaseOwnership(this.#ownership, this.#ownership.weight, GuardState.SUSPENDED);
  }

  attempt(checkLiveness: boolean): true | undefined {
    this.#ownership.lock.handle.cell();
    if (this.waiter.previous !== undefined) return undefined;
    return this.#queue.poll(this.waiter, checkLiveness, false) || undefined;
  }

  withdraw(): true | undefined {
    return this.#queue.poll(this.waiter, false, true) || undefined;
  }

  leave(): void {
    // Only an error leaves the waiter queued, and the next must not wait for the mutex to hear of it.
    if (this.waiter.queued) this.#queue.dismiss(this.waiter);
  }

  /** Gives the mutex, just taken again, back to the guard. */
  restore(outcome: Outcome): void {
    const ownership = this.#ownership;
    ownership.abandonedBy ??= deadHolder(ownership.lock, outcome === Outcome.ABANDONED);
    // The guard may have been disposed of by a caller that did not await the wait.
    const disposed = ownership.state === GuardState.RELEASED;
    ownership.state = GuardState.HELD;
    ownership.epoch = ownership.lock.handle.epoch;
    ownership.lock.granted += ownership.weight;
    if (disposed) releaseOwnership(ownership, ownership.weight, GuardState.RELEASED);
  }

  /** Ends the wait, however far it got. A second call does no harm. */
  finish(): void {
    if (this.#ownership.state === GuardState.SUSPENDED) this.#ownership.state = GuardState.RELEASED;
    this.leave();
    this.#queue.finish(this.waiter);
  }

  readonly cleanup: Recoverable = { recover: (): void => this.finish() };
}

/** Lets the holder of a mutex wait until another tells it that the state has changed. Wait in a loop. */
export class Condition extends SharedObject {
  readonly #mutex: Handle;
  readonly #queue: ConditionQueue;

  /** Opens the condition of that name. Every opener gives the same `mutex`. */
  constructor(name: string, mutex: Mutex | ReentrantMutex) {
    if (!(mutex instanceof Mutex || mutex instanceof ReentrantMutex)) {
      const message = `a Condition needs a Mutex or a ReentrantMutex, not ${describe(mutex)}.`;
      throw new InvalidArgumentError(nameIn(name), message);
    }
    super(name, lockSpec('Condition', `mutex ${JSON.stringify(mutex.name)}`));
    this.#mutex = mutex[HANDLE];
    this.#queue = this[HANDLE].localOf(
      ConditionQueue,
      (handle: Handle): ConditionQueue => new ConditionQueue(handle, false),
    );
  }

  #ownershipOf(guard: Guard, method: string): Ownership {
    this.#mutex.cell();
    if (guard instanceof Guard && guard[OWNERSHIP].lock.handle === this.#mutex)
      return ownershipOf(guard, method);
    const given =
      guard instanceof Guard ? `one of ${quote(guard[OWNERSHIP].lock.handle.name)}` : describe(guard);
    throw new InvalidArgumentError(
      this.name,
      `${method}() takes a guard of ${quote(this.#mutex.name)}, not ${given}.`,
    );
  }

  /**
   * Releases the guard's mutex and starts to wait, atomically, and resolves once notified. The guard has the
   * mutex back before the promise settles, also after a timeout or an abort. Waits without blocking.
   */
  async wait(guard: Guard, options?: AsyncWaitOptions): Promise<void> {
    const timeout = checkWaitOptions(this.name, options, ASYNC_OPTIONS);
    const signal = options?.signal;
    const ownership = this.#ownershipOf(guard, 'wait');
    signal?.throwIfAborted();
    const waiting = new ConditionWait(this[HANDLE], this.#queue, ownership);
    const notified = withRecovery(waiting.cleanup, (): Promise<void> => {
      waiting.begin();
      return suspend(waiting, waiting.waiter, timeout, signal, (): void => {});
    });
    try {
      await notified;
    } finally {
      try {
        await takeAsync(ownership.lock, EXCLUSIVE, 'wait', undefined, (got: Outcome): void =>
          waiting.restore(got),
        );
      } finally {
        waiting.finish();
      }
    }
  }

  /** As `wait`, but blocks. If taking the mutex back throws `DeadlockError`, the guard no longer holds it. */
  waitSync(guard: Guard, options?: WaitOptions): void {
    const timeout = checkWaitOptions(this.name, options, SYNC_OPTIONS);
    const ownership = this.#ownershipOf(guard, 'waitSync');
    requireBlocking(this.name, 'wait');
    const waiting = new ConditionWait(this[HANDLE], new ConditionQueue(this[HANDLE], true), ownership);
    withRecovery(waiting.cleanup, (): void => {
      waiting.begin();
      try {
        block(waiting, timeout);
      } finally {
        takeSync(ownership.lock, EXCLUSIVE, 'wait', undefined, (got: Outcome): void => waiting.restore(got));
      }
      waiting.finish();
    });
  }

  /** Wakes one waiter, if there is one. Atomic; waits for no holder. The mutex need not be held. */
  notify(): void;
  notify(surplus?: unknown): void {
    warnOfCount(this.name, 'notify()', surplus, 1, 'It wakes one waiter: call it again, or notifyAll().');
    notifyOne(this[HANDLE]);
  }

  /** Wakes every waiter. Atomic; waits for no holder. The mutex need not be held. */
  notifyAll(): void {
    notifyEvery(this[HANDLE]);
  }

  /** How many calls are waiting to be notified at this instant. For monitoring; waits for no holder. */
  get waiting(): number {
    return countWaiting(this[HANDLE]);
  }

  /** @internal */
  protected contents(): unknown {
    return { mutex: this.#mutex.name, waiting: this.waiting };
  }
}
