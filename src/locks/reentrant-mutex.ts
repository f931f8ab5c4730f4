import { requireFunction } from '../common/checks.js';
import { HANDLE, SharedObject } from '../heap/objects/shared-object.js';
import {
  type AsyncWaitOptions,
  checkWaitOptions,
  SYNC_OPTIONS,
  type WaitOptions,
} from '../heap/wait/wait.js';
import type { Guard } from './guard.js';
import {
  acquireSync,
  EXCLUSIVE,
  type GuardScope,
  holding,
  refusePromise,
  run,
  tryAcquire,
} from './internal/acquire.js';
import { checkNoSurplus, NEVER_WAITS } from './internal/surplus.js';
import { mutexSpec, WordLock } from './internal/word-lock.js';
import type { MutexOptions } from './mutex.js';

/** The guard of this thread's outermost call on each mutex. */
const outermost: WeakMap<WordLock, Guard> = new WeakMap();

/**
 * A mutex that its holder can enter again: Java's `synchronized`. It is held only across synchronous code, so
 * whoever asks for it in the holder's thread is the holder. It is released if its thread dies.
 */
export class ReentrantMutex extends SharedObject {
  readonly #lock: WordLock;

  constructor(name: string, options: MutexOptions = {}) {
    super(name, mutexSpec(name, 'ReentrantMutex', options));
    this.#lock = WordLock.of(this[HANDLE]);
  }

  /** Whether some thread holds the mutex at this instant. For monitoring; never waits. */
  get isLocked(): boolean {
    return this.#lock.isLocked;
  }

  /** How many calls are waiting for the mutex at this instant, in all threads. For monitoring; waits for no holder. */
  get waiting(): number {
    return this.#lock.waiting;
  }

  /**
   * Runs a synchronous `fn` once, holding the mutex. Blocks unless the call is nested in another, whose guard
   * `fn` then gets. Throws `DeadlockError` if the mutex could never be had.
   */
  runSync<R>(fn: (guard: Guard) => R, options?: WaitOptions): R {
    requireFunction(this.name, 'runSync()', fn);
    const outer = outermost.get(this.#lock);
    if (outer?.held) {
      checkWaitOptions(this.name, options, SYNC_OPTIONS);
      this[HANDLE].cell();
      return this.#call(outer, fn);
    }
    return holding(
      (scope: GuardScope): Guard => acquireSync(this.#lock, EXCLUSIVE, 'run', options, scope),
      (guard: Guard): R => this.#call(guard, fn),
    );
  }

  /**
   * As `runSync` if the call is nested, or the mutex is free and, being fair, has no waiters. Otherwise it returns
   * `undefined` and does not call `fn`. Atomic; waits for no holder.
   */
  tryRunSync<R>(fn: (guard: Guard) => R): R | undefined;
  tryRunSync<R>(fn: (guard: Guard) => R, surplus?: unknown): R | undefined {
    checkNoSurplus(this.name, 'tryRunSync()', surplus, NEVER_WAITS);
    requireFunction(this.name, 'tryRunSync()', fn);
    if (outermost.get(this.#lock)?.held) return this.runSync(fn);
    return holding(
      (scope: GuardScope): Guard | undefined => tryAcquire(this.#lock, EXCLUSIVE, scope),
      (guard: Guard | undefined): R | undefined => guard && this.#call(guard, fn),
    );
  }

  /** Waits for the mutex without blocking, then runs a synchronous `fn` once. `runSync` nests inside it. */
  async run<R>(fn: (guard: Guard) => R, options?: AsyncWaitOptions): Promise<R> {
    requireFunction(this.name, 'run()', fn);
    return run(this.#lock, EXCLUSIVE, 'run', (guard: Guard): R => this.#call(guard, fn), options);
  }

  #call<R>(guard: Guard, fn: (guard: Guard) => R): R {
    outermost.set(this.#lock, guard);
    return refusePromise(this.name, fn(guard), 'Use a Mutex for an async function.');
  }

  /** @internal */
  protected contents(): unknown {
    return { locked: this.isLocked };
  }
}
