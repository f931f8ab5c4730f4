import { onAbort } from '../../common/abort.js';
import { TimeoutError } from '../../common/errors.js';
import { host } from '../../platform/host.js';

/** How long aborted work is given to clean up before it is given up. */
export const WIND_DOWN_MS: number = 1000;

/** Bounds work that runs user code, and so must be able to end without it: at a timeout, or when aborted. */
export class Deadline {
  readonly #aborter: AbortController = new AbortController();
  readonly signal: AbortSignal = this.#aborter.signal;
  readonly #at: number;
  readonly #expire: () => void;
  /** Whether it was the timeout that aborted the work. */
  expired: boolean = false;
  /** Set while work that was given to `run` goes on. Resolves when that ends. */
  running: Promise<void> | undefined;
  /** Call it when the work is over. */
  readonly end: () => void;

  constructor(name: string, operation: string, timeout: number, parent: AbortSignal) {
    this.#at = host.now() + timeout;
    this.#expire = (): void => {
      this.expired ||= !this.signal.aborted;
      this.abort(new TimeoutError(name, operation, timeout));
    };
    const cancelTimer = host.setTimer(this.#expire, timeout, false);
    const stop = (): void => this.abort(parent.reason);
    const cancelAbort = onAbort(parent, stop);
    if (parent.aborted) stop();
    this.end = (): void => {
      cancelTimer();
      cancelAbort();
    };
  }

  abort(reason: unknown): void {
    this.#aborter.abort(reason);
  }

  /** Throws if the work may not go on. The clock is read because synchronous work holds the timer up. */
  check(): void {
    if (host.now() >= this.#at) this.#expire();
    this.signal.throwIfAborted();
  }

  /** Settles as `work` does, but rejects as soon as the deadline is aborted. A late result goes to `dispose`. */
  race<T>(work: T | PromiseLike<T>, dispose?: (late: T) => void): Promise<T> {
    const { signal } = this;
    return new Promise((resolve: (result: T) => void, reject: (error: unknown) => void): void => {
      const abort = (): void => reject(signal.reason);
      if (signal.aborted) abort();
      const succeed = (result: T): void => {
        if (host.now() >= this.#at) this.#expire();
        if (signal.aborted) dispose?.(result);
        else resolve(result);
      };
      Promise.resolve(work).then(succeed).catch(reject).finally(onAbort(signal, abort));
    });
  }

  /** As `race`, for work that `windDown` is to wait for. */
  run<T>(work: T | PromiseLike<T>, dispose?: (late: T) => void): Promise<T> {
    const promise = Promise.resolve(work);
    const finish = (): void => {
      this.running = undefined;
    };
    this.running = promise.then(finish, finish);
    return this.race(promise, dispose);
  }

  /** Resolves when aborted work has ended, or has had its time to. */
  windDown(): Promise<void> {
    return new Promise((resolve: () => void): void => {
      const cancelTimer = host.setTimer(resolve, WIND_DOWN_MS, false);
      Promise.resolve(this.running).then(cancelTimer).then(resolve);
    });
  }
}
