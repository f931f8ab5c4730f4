/**
 * One load of `keepFresh`, from the taking of the LOADING lock to its release.
 *
 * The loading thread's event loop may stop for ever, so the lock expires (owner-lock.ts). A user's loader keeps
 * it until its timeout. Reading a file twice does no harm, so that keeps it only while the event loop turns.
 * Publishing and recording are guarded, so a load that was overtaken changes nothing.
 *
 * The lock is released before anybody is told of the outcome, because whoever is told may go on to block.
 */

import { onAbort } from '../../common/abort.js';
import { host } from '../../platform/host.js';
import type { Publisher, Staged } from '../../versions/publisher.js';
import { nothingLoadedError, stalledError } from '../errors.js';
import { fileOf, type Loader } from '../loader.js';
import { type RefreshSettings, retryDelay } from '../options.js';
import { Deadline, WIND_DOWN_MS } from './deadline.js';
import { runLoad } from './load.js';
import { HEARTBEAT_MS, type OwnerLock, STALL_MS } from './owner-lock.js';
import type { RefreshState } from './state.js';

/** How long an aborted load keeps the lock, if its thread is not there to release it sooner. */
const ABORTED_MS: number = WIND_DOWN_MS + HEARTBEAT_MS;

export interface Job<View> {
  readonly target: Publisher<View>;
  readonly loader: Loader<unknown>;
  readonly settings: RefreshSettings<View>;
  readonly state: RefreshState;
  readonly lock: OwnerLock;
  /** Called once a failure of load `number` has been recorded. */
  failed(number: number, error: unknown): void;
  /** Called once the lock has been released. */
  ended(): void;
}

/** For how long to take or renew the lock. Parsing a large file stops the event loop too, hence the doubling. */
export function lockTime<View>({ loader, settings, state }: Job<View>): number {
  const longest = settings.timeout + ABORTED_MS;
  return fileOf(loader) === undefined ? longest : Math.min(longest, STALL_MS * 2 ** state.overtaken);
}

export class ScheduledLoad<View> {
  readonly #job: Job<View>;
  readonly #period: number;
  readonly #number: number;
  readonly #startedAt: number = host.now();
  readonly #deadline: Deadline;
  #resolveEnded!: () => void;
  #over: boolean = false;
  /** Resolves when the lock has been released. */
  readonly ended: Promise<void> = new Promise((resolve: () => void): void => {
    this.#resolveEnded = resolve;
  });

  /** Needs the lock. */
  constructor(job: Job<View>, period: number, stopping: AbortSignal) {
    this.#job = job;
    this.#period = period;
    this.#number = job.state.begin(job.lock.overtook);
    this.#deadline = new Deadline(job.target.handle.name, 'load()', job.settings.timeout, stopping);
    onAbort(this.#deadline.signal, (): unknown => job.lock.renew(ABORTED_MS));
  }

  /** Calls the loader at once. Never rejects. */
  async run(): Promise<void> {
    const { target, loader, settings, state } = this.#job;
    const deadline = this.#deadline;
    const commit = (staged: Staged<View> | undefined, stamp: string | undefined): void =>
      this.#succeed(staged, stamp);
    try {
      await runLoad({ target, loader, validate: settings.validate, deadline, stamp: state.stamp, commit });
    } catch (error) {
      if (deadline.expired || !deadline.signal.aborted) this.#fail(error);
      if (deadline.running !== undefined) await deadline.windDown();
    }
    this.#end();
  }

  /** Aborts the load, which is then neither a success nor a failure. */
  cancel(reason: unknown): void {
    this.#deadline.abort(reason);
  }

  /** Shows that this thread is running, or learns that it was overtaken. Returns how soon to call it again. */
  heartbeat(): number {
    const { target, loader, lock } = this.#job;
    if (!lock.held) this.cancel(stalledError(target.handle.name));
    if (this.#deadline.signal.aborted || fileOf(loader) === undefined) return Number.POSITIVE_INFINITY;
    lock.renew(lockTime(this.#job));
    return HEARTBEAT_MS;
  }

  #succeed(staged: Staged<View> | undefined, stamp: string | undefined): void {
    const { target, state, lock } = this.#job;
    const { name } = target.handle;
    let version = target.version();
    if (staged === undefined && version === 0) throw nothingLoadedError(name);
    const recorded = lock.guard((): void => {
      if (staged !== undefined) {
        state.clearStamp();
        version = staged.publish();
      }
      state.succeed(this.#number, stamp);
    });
    this.#end();
    const duration = host.now() - this.#startedAt;
    if (recorded) host.emitDiagnostic('reload', { name, version, changed: staged !== undefined, duration });
  }

  #fail(error: unknown): void {
    const { target, state, lock, failed } = this.#job;
    let [consecutiveFailures, retryIn] = [0, 0];
    try {
      const record = (): void => {
        consecutiveFailures = state.streak + 1;
        retryIn = retryDelay(this.#period, consecutiveFailures);
        state.fail(error, retryIn);
      };
      if (!lock.guard(record)) return;
      if (this.#deadline.running === undefined) this.#end();
      const duration = host.now() - this.#startedAt;
      host.emitDiagnostic('load-failure', {
        name: target.handle.name,
        error,
        consecutiveFailures,
        retryIn,
        duration,
      });
      failed(this.#number, error);
    } catch (failure) {
      if (!target.handle.destroyed) host.warn(failure);
    }
  }

  #end(): void {
    if (this.#over) return;
    this.#over = true;
    this.#deadline.end();
    this.#job.lock.release();
    this.#job.ended();
    this.#resolveEnded();
  }
}
