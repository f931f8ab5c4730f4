/** What `keepFresh` takes and returns. */

/** `View` is what `validate` sees: a snapshot of a map or set, or a reference's value. */
export interface RefreshOptions<View> {
  /**
   * Milliseconds from the end of one load to the start of the next; `Infinity` leaves reloading to
   * `refresh()`. A function is asked again after each load, so loaded data can set the period.
   */
  readonly every: number | (() => number);
  /** Runs once a load, before anything is published. Throwing, rejecting or returning `false` refuses `next`. */
  readonly validate?: ((next: View, previous: View) => unknown) | undefined;
  /** Told of each failed load, in the thread that ran it. By default a process warning is emitted. */
  readonly onError?: ((error: unknown) => unknown) | undefined;
  /** Milliseconds allowed for loading, storing and validating a version. By default ten minutes. */
  readonly timeout?: number | undefined;
}

/** The same in every thread, except where a field says "this". Times are as `Date.now()` gives them. */
export interface RefreshStatus {
  /** `retrying`: waiting after a failure. `stopped`: this refresher has stopped; others may go on. */
  readonly state: 'waiting' | 'loading' | 'retrying' | 'stopped';
  /** The object's version. */
  readonly version: number;
  /** Whether this thread is the one that loads. */
  readonly leader: boolean;
  /** Loads that succeeded, with a new version or `UNCHANGED`. */
  readonly successes: number;
  readonly failures: number;
  /** Failures since the last success. */
  readonly consecutiveFailures: number;
  /** Why the last load failed; `undefined` if it succeeded. Other threads get its message and `code`. */
  readonly lastError: unknown;
  readonly lastSuccessAt: number | undefined;
  readonly lastFailureAt: number | undefined;
  /** Milliseconds since the last success: how stale the data may be. */
  readonly age: number | undefined;
  /** When the next load is due; `undefined` during a load, or if none is scheduled. */
  readonly nextLoadAt: number | undefined;
}

/** One thread's part in keeping an object fresh. `using` and `await using` stop it. */
export interface Refresher<Status = RefreshStatus> extends Disposable, AsyncDisposable {
  /**
   * Resolves once a version exists. Rejects if a load fails, or this refresher stops, before then; retries go
   * on regardless. Nobody has to await it. From its first use until it settles it keeps the thread alive.
   */
  readonly ready: Promise<void>;
  /**
   * Loads now, after any load in progress. Resolves once a load that began after this call has succeeded, and
   * rejects if this thread's attempt fails. Calls that wait together share one load.
   */
  refresh(): Promise<void>;
  /** How loading is going. Never waits. Each field is read atomically, but a load may end between two. */
  status(): Status;
  /**
   * Takes this refresher out of the schedule and aborts its load; it publishes nothing from the call on. Other
   * threads carry on. Resolves when that load has ended, or after a second if it ignores its signal.
   */
  stop(): Promise<void>;
}
