/**
 * The wait loop, in its blocking and its asynchronous form: arm a signal word, make an attempt, sleep, repeat.
 *
 * Nothing is handed to a sleeper. A change raises the signal (see signal.ts), every thread that waits on it looks
 * again, and each takes what it may. So no wake-up is meant for one waiter, and none can be lost with a waiter that
 * gives up, dies, or belongs to a thread whose event loop has stopped.
 *
 * An asynchronous waiter makes its attempts in its own continuation. It therefore gets nothing while its thread is
 * blocked, and what it does on success runs in the same job and in its caller's async context.
 */

import { onAbort } from '../../common/abort.js';
import { DestroyedError, TimeoutError } from '../../common/errors.js';
import { host } from '../../platform/host.js';
import {
  cleanups,
  popCleanup,
  pushCleanup,
  type Recoverable,
  recoverPending,
  withCleanup,
} from '../interruption.js';
import type { Token } from '../layout.js';
import type { Handle } from '../objects/handle.js';
import { checkStalled, probe, setBlocked } from '../threads/registry.js';
import { StalledError } from './backoff.js';
import { futex } from './futex.js';
import {
  ASYNC_OPTIONS,
  type AsyncWaitOptions,
  checkWaitOptions,
  requireBlocking,
  SYNC_OPTIONS,
  type WaitOptions,
} from './options.js';
import { addSleeper, POLL_INTERVAL_MS, type ProbeRound, removeSleeper, type Sleeper } from './poller.js';
import { Queue, Waiter } from './queue.js';
import { arm, armDoorbell } from './signal.js';

export * from './options.js';
export { POLL_INTERVAL_MS };

export interface Wait<T> {
  readonly handle: Handle;
  /** The signal word's offset in the cell. */
  readonly field: number;
  /** The asynchronous method's name, such as `take`. */
  readonly operation: string;
  /** Whether a thread's asynchronous waits on this word succeed in the order in which they began. */
  readonly inOrder?: boolean;
  /** A background wait is polled less often, and does not keep its thread alive. */
  readonly background?: boolean;
  /**
   * Completes the operation if it can, and otherwise returns `undefined`. `checkLiveness` is true about once a poll
   * interval, however many wake-ups there are, and at the last attempt: the time to call `probeOnce` on whoever is
   * being waited for.
   */
  attempt(checkLiveness: boolean): T | undefined;
  /** Joins a queue. It is called where a failure leads to `leave`. */
  enter?(): void;
  /** Gives up, in one step with a last look: a result means that it was too late to. */
  withdraw?(timedOut: boolean): T | undefined;
  /** A blocking waiter's chance to act after a wake-up, before it asks for another. */
  woken?(): T | undefined;
  /** Called however the wait ends, and again if it is cut short itself. */
  leave?(): void;
  /** Follows `leave` if an asynchronous wait fails before it first sleeps, where it may have been cut short. */
  recover?(): void;
}

/** About the attempt in progress. */
interface Attempting {
  /** What it shares with the other asynchronous attempts of its tick. */
  round: ProbeRound | undefined;
  /** Whether it belongs to a blocking wait with no timeout. */
  blocksForGood: boolean;
  keepPolling: boolean;
}

const attempting: Attempting = { round: undefined, blocksForGood: false, keepPolling: false };

/** Whether the thread is alive, as `probe` tells. All the attempts of one tick share one probe of each thread. */
export function probeOnce(token: Token): boolean {
  if (attempting.round !== undefined) return attempting.round.probe(token);
  if (!probe(token)) return false;
  if (attempting.blocksForGood) checkStalled(token);
  return true;
}

/** Probes all of the threads, and returns whether any is dead. */
export function anyDead(tokens: Iterable<Token>): boolean {
  let found = false;
  for (const token of tokens) if (!probeOnce(token)) found = true;
  return found;
}

/** For an attempt whose failure time alone may end: it is repeated at the next tick, however many waits there are. */
export function keepPolling(): void {
  attempting.keepPolling = true;
}

/** A thread that learns of a death only through its event loop takes a stall to mean "not yet". */
export function unlessStalled<T>(attempt: () => T | undefined): T | undefined {
  try {
    return attempt();
  } catch (error) {
    if (!(error instanceof StalledError)) throw error;
    keepPolling();
    return undefined;
  }
}

/** An attempt that a reset of the heap overlaps has failed, and the next is made on the new object. */
function attemptOf<T>(wait: Wait<T>, checkLiveness: boolean): T | undefined {
  try {
    return wait.attempt(checkLiveness);
  } catch (error) {
    if (!(error instanceof DestroyedError && wait.handle.stale)) throw error;
    return undefined;
  }
}

/** Blocks until the wait is over. The caller has checked its options. */
export function block<T>(wait: Wait<T>, timeout: number): T {
  recoverPending();
  const recover = (): void => {
    attempting.blocksForGood = false;
    setBlocked(false);
    wait.leave?.();
  };
  return withCleanup({ recover }, (): T => sleepThrough(wait, timeout));
}

function sleepThrough<T>(wait: Wait<T>, timeout: number): T {
  const { handle } = wait;
  let now = host.now();
  let checkedAt = now;
  const deadline = now + timeout;
  attempting.blocksForGood = timeout === Number.POSITIVE_INFINITY;
  setBlocked(true);
  wait.enter?.();
  for (let timedOut = false; ; now = host.now()) {
    // Wake-ups that keep coming must not put the check off.
    const checkLiveness = timedOut || now >= deadline || now - checkedAt >= POLL_INTERVAL_MS;
    if (checkLiveness) checkedAt = now;
    const armed = arm(handle.cell() + wait.field);
    let result = attemptOf(wait, checkLiveness);
    if (result === undefined && now >= deadline) {
      result = wait.withdraw?.(true);
      if (result === undefined) throw new TimeoutError(handle.name, `${wait.operation}Sync()`, timeout);
    }
    if (result !== undefined) return result;
    timedOut = futex.wait(handle.cell() + wait.field, armed, Math.min(deadline - now, POLL_INTERVAL_MS));
    result = timedOut ? undefined : wait.woken?.();
    if (result !== undefined) return result;
  }
}

/**
 * The state of one asynchronous wait. It is one object and not closures, since thousands may be queued at a time, and
 * the garbage collector copies all that each of them keeps.
 */
class Suspension<T> implements Recoverable {
  readonly #wait: Wait<T>;
  readonly #waiter: Waiter;
  readonly #timeout: number;
  readonly #signal: AbortSignal | undefined;
  #expired: boolean = false;
  /** Whether it looks at the signal word itself, and does not leave that to a waiter ahead of it. */
  #watching: boolean = false;
  #round: ProbeRound | undefined = undefined;
  #sleeper: Sleeper | undefined = undefined;
  #cancelTimer: (() => void) | undefined = undefined;
  #cancelAbort: (() => void) | undefined = undefined;

  constructor(wait: Wait<T>, waiter: Waiter, timeout: number, signal: AbortSignal | undefined) {
    this.#wait = wait;
    this.#waiter = waiter;
    this.#timeout = timeout;
    this.#signal = signal;
  }

  readonly #wake = (round?: ProbeRound): void => {
    this.#round ??= round;
    this.#waiter.wake?.();
  };

  begin(): void {
    const wait = this.#wait;
    if (wait.inOrder) queueOf(wait).add(this.#waiter);
    wait.enter?.();
    if (this.#timeout !== Number.POSITIVE_INFINITY) this.#setTimer();
    if (this.#signal !== undefined) this.#cancelAbort = onAbort(this.#signal, this.#wake);
  }

  #setTimer(): void {
    this.#cancelTimer ??= host.setTimer((): void => this.#expire(), this.#timeout, !this.#wait.background);
  }

  #expire(): void {
    const giveUp = (): void => {
      this.#expired = true;
      this.#wake();
    };
    if (this.#waiter.previous === undefined) {
      giveUp();
      return;
    }
    // Those ahead may have been served since they last looked, and there may be enough for this one too.
    this.#waiter.queue?.wakeFirst();
    host.yieldTurn().then(giveUp);
  }

  #step(): T | undefined {
    const [wait, signal, expired] = [this.#wait, this.#signal, this.#expired];
    const overtakes = wait.inOrder && this.#waiter.previous !== undefined;
    const got =
      signal?.aborted || overtakes ? undefined : attemptOf(wait, expired || this.#round !== undefined);
    if (got !== undefined || !(expired || signal?.aborted)) return got;
    const late = wait.withdraw?.(!signal?.aborted);
    if (late !== undefined) return late;
    throw signal?.aborted
      ? signal.reason
      : new TimeoutError(wait.handle.name, `${wait.operation}()`, this.#timeout);
  }

  /** Makes an attempt. If that fails, it sees to it that the waiter is woken for the next. */
  attempt(): T | undefined {
    const { handle, field, background = false } = this.#wait;
    this.#watching ||= this.#waiter.previous === undefined;
    const armed = this.#watching ? armDoorbell(handle.cell() + field) : 0;
    attempting.round = this.#expired ? undefined : this.#round;
    attempting.keepPolling = false;
    try {
      const result = unlessStalled((): T | undefined => this.#step());
      if (result !== undefined) return result;
    } finally {
      attempting.round = undefined;
    }
    if (attempting.keepPolling && !this.#watching) {
      // Wherever it is in its queue, this waiter has to look for itself.
      this.#watching = true;
      return this.attempt();
    }
    if (this.#watching) {
      this.#sleeper = { handle, index: handle.at + field, armed, background, wake: this.#wake };
      addSleeper(this.#sleeper, attempting.keepPolling || this.#round === undefined);
      // Nothing but a timer keeps the thread alive. This one serves the waiters behind it too.
      if (!background) this.#setTimer();
    }
    this.#round = undefined;
    return undefined;
  }

  sleep(): Promise<void> {
    return new Promise((resolve: () => void): void => {
      this.#waiter.wake = resolve;
    });
  }

  stopSleeping(): void {
    if (this.#sleeper !== undefined) removeSleeper(this.#sleeper);
  }

  end(): void {
    this.#cancelTimer?.();
    this.#cancelAbort?.();
    this.stopSleeping();
    if (this.#wait.inOrder) this.#waiter.queue?.remove(this.#waiter);
    this.#wait.leave?.();
  }

  recover(): void {
    this.end();
    this.#wait.recover?.();
  }
}

/**
 * Waits without blocking, and passes the result to `use` in the job that got it. The caller has checked its options.
 * If `waiter` is in a queue, only the first there watches the signal.
 */
export async function suspend<T, R>(
  wait: Wait<T>,
  waiter: Waiter,
  timeout: number,
  signal: AbortSignal | undefined,
  use: (result: T) => R | PromiseLike<R>,
): Promise<R> {
  const suspension = new Suspension(wait, waiter, timeout, signal);
  let result: T | undefined;
  // Until it first sleeps it is on its caller's stack, and can be cut short as a synchronous call can.
  let depth: number | undefined = pushCleanup(suspension);
  try {
    try {
      suspension.begin();
      for (result = suspension.attempt(); result === undefined; result = suspension.attempt()) {
        const woken = suspension.sleep();
        if (depth !== undefined) popCleanup(depth);
        depth = undefined;
        await woken;
        suspension.stopSleeping();
        if (wait.handle.dropIfLeftBehind()) {
          // It never settles: a rejection that nobody handles would fail whichever test is running now.
          suspension.end();
          await new Promise<never>((): void => {});
        }
      }
    } finally {
      suspension.end();
    }
    const used = use(result);
    if (depth !== undefined) popCleanup(depth);
    return used;
  } catch (error) {
    if (depth !== undefined) {
      cleanups.running = depth;
      recoverPending();
    }
    throw error;
  }
}

/** Blocks until `attempt` succeeds. */
export function waitSync<T>(wait: Wait<T>, options?: WaitOptions): T {
  const timeout = checkWaitOptions(wait.handle.name, options, SYNC_OPTIONS);
  requireBlocking(wait.handle.name, wait.operation);
  const result = attemptOf(wait, false);
  return result === undefined ? block(wait, timeout) : result;
}

/** The waits that are `inOrder`, by object and signal word. */
const queues: WeakMap<Handle, Queue[]> = new WeakMap();

function queueOf({ handle, field }: Wait<unknown>): Queue {
  const byField = queues.get(handle) ?? [];
  queues.set(handle, byField);
  byField[field] ??= new Queue();
  return byField[field];
}

/** Resolves once `attempt` succeeds. An attempt and the end of its wait are one step, so no result is lost. */
export function waitAsync<T>(wait: Wait<T>, options?: AsyncWaitOptions): Promise<T> {
  try {
    const timeout = checkWaitOptions(wait.handle.name, options, ASYNC_OPTIONS);
    const signal = options?.signal;
    signal?.throwIfAborted();
    const queue = wait.inOrder ? queueOf(wait) : undefined;
    const result = queue?.first ? undefined : unlessStalled((): T | undefined => attemptOf(wait, false));
    if (result !== undefined) return Promise.resolve(result);
    return suspend(wait, new Waiter(), timeout, signal, (got: T): T => got);
  } catch (error) {
    return Promise.reject(error);
  }
}
