import { requireFunction } from '../common/checks.js';
import { HANDLE, SharedObject } from '../heap/objects/shared-object.js';
import type { AsyncWaitOptions, WaitOptions } from '../heap/wait/wait.js';
import { host } from '../platform/host.js';
import type { ThreadInfo } from '../platform/host-types.js';
import { Guard } from './guard.js';
import {
  acquire,
  EXCLUSIVE,
  holding,
  refusePromise,
  run,
  takeSync,
  tryAcquire,
  USE_RUN,
} from './internal/acquire.js';
import { deadHolder, OWNERSHIP } from './internal/guard-base.js';
import { Outcome } from './internal/lock.js';
import { checkNoSurplus, NEVER_WAITS } from './internal/surplus.js';
import { mutexSpec, WordLock } from './internal/word-lock.js';

export interface MutexOptions {
  /** First come, first served. If left out, an existing mutex keeps its setting and a new one is not fair. */
  readonly fair?: boolean | undefined;
}

/** Returns the dead thread that the lock was taken from, if any. */
function takeSlowly(
  lock: WordLock,
  operation: string,
  options: WaitOptions | undefined,
): ThreadInfo | undefined {
  return takeSync(lock, EXCLUSIVE, operation, options, (outcome: Outcome): ThreadInfo | undefined =>
    deadHolder(lock, outcome === Outcome.ABANDONED),
  );
}

/** A lock that one guard holds at a time, among all threads and tasks. It is released if its thread dies. */
export class Mutex extends SharedObject {
  readonly #lock: WordLock;

  constructor(name: string, options: MutexOptions = {}) {
    super(name, mutexSpec(name, 'Mutex', options));
    this.#lock = WordLock.of(this[HANDLE]);
  }

  /** Whether a guard holds the mutex at this instant. For monitoring; never waits. */
  get isLocked(): boolean {
    return this.#lock.isLocked;
  }

  /** How many calls are waiting for the mutex at this instant, in all threads. For monitoring; waits for no holder. */
  get waiting(): number {
    return this.#lock.waiting;
  }

  /** Resolves to a guard once the mutex is free. Atomic; waits without blocking. */
  lock(options?: AsyncWaitOptions): Promise<Guard> {
    return acquire(this.#lock, EXCLUSIVE, 'lock', options);
  }

  /** Blocks until the mutex is free. Atomic. Throws `DeadlockError` if it never could be. */
  lockSync(options?: WaitOptions): Guard {
    return this.#lockSync('lock', options);
  }

  #lockSync(operation: string, options: WaitOptions | undefined): Guard {
    const lock = this.#lock;
    // Made in one place only, a guard that stays in its caller is optimised away. Made first, it leaves no call
    // that could be cut short once the mutex is taken.
    const guard = new Guard(lock, 1, false);
    const free = options === undefined && host.canBlock() && lock.tryLockFast();
    if (!free) guard[OWNERSHIP].abandonedBy = takeSlowly(lock, operation, options);
    guard[OWNERSHIP].epoch = lock.handle.epoch;
    lock.granted = 1;
    return guard;
  }

  /** A guard, or `undefined` if the mutex is held or, being fair, has waiters. Atomic; never waits. */
  tryLock(): Guard | undefined;
  tryLock(surplus?: unknown): Guard | undefined {
    checkNoSurplus(this.name, 'tryLock()', surplus, NEVER_WAITS);
    return tryAcquire(this.#lock, EXCLUSIVE);
  }

  /** Runs `fn` once, holding the mutex until it ends or its promise settles. Waits without blocking. */
  run<R>(fn: (guard: Guard) => R | PromiseLike<R>, options?: AsyncWaitOptions): Promise<R> {
    return run(this.#lock, EXCLUSIVE, 'run', fn, options);
  }

  /** Runs a synchronous `fn` once, holding the mutex. Blocks as `lockSync` does. */
  runSync<R>(fn: (guard: Guard) => R, options?: WaitOptions): R {
    requireFunction(this.name, 'runSync()', fn);
    return holding(
      (): Guard => this.#lockSync('run', options),
      (guard: Guard): R => refusePromise(this.name, fn(guard), USE_RUN),
    );
  }

  /** @internal */
  protected contents(): unknown {
    return { locked: this.isLocked, fair: this.#lock.fair };
  }
}
