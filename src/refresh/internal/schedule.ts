/**
 * `keepFresh`: each caller's part in one schedule that all of them share.
 *
 * Nobody owns the schedule between loads. The shared state says when the next load is due, every thread keeps a
 * timer for that moment, and the LOADING lock admits one of them:
 *
 *   due? ──▶ take the lock ──▶ still due? ──▶ load ──▶ publish and record, guarded ──▶ release the lock
 *
 * The state is written before the lock is released and read again after it is taken, so a period gets one load.
 * A load that is cut short, by a death, a stop or an overtaking, has not moved the due time, so the next taker
 * loads at once. Followers let the leader go first (leader.ts), and step in if it is dead or lets `GRACE_MS` pass.
 *
 * Only the timer starts a scheduled load, so the event loop turns between any two.
 */

import { checkDuration, requireFunction } from '../../common/checks.js';
import { host } from '../../platform/host.js';
import type { Publisher } from '../../versions/publisher.js';
import { otherFileError, stalledError, stoppedError } from '../errors.js';
import { fileOf, type Loader } from '../loader.js';
import { refreshSettings } from '../options.js';
import type { RefreshOptions, RefreshStatus } from '../refresher.js';
import { Refresh } from './layout.js';
import { becomeLeader, isLeader, leadership, resign, tryLead } from './leader.js';
import { OwnerLock } from './owner-lock.js';
import { RefresherBase } from './refresher-base.js';
import { type Job, lockTime, ScheduledLoad } from './scheduled-load.js';
import { RefreshState } from './state.js';

/** How overdue a load is before a follower runs it in place of a live leader. */
const GRACE_MS: number = 250;
/** How often a thread that waits for another asks whether that one has died. */
const WATCH_MS: number = 50;
/** Stands in for an `every` function until that has given a period. */
const INITIAL_PERIOD_MS: number = 1000;

export class Schedule<View> extends RefresherBase<RefreshStatus> {
  readonly #target: Publisher<View>;
  readonly #job: Job<View>;
  readonly #state: RefreshState;
  readonly #lock: OwnerLock;
  /** The file that the loader reads, if it is one of the library's. */
  readonly #file: string | undefined;
  #load: ScheduledLoad<View> | undefined;
  #joined: boolean = false;
  #warnedOfFile: boolean = false;
  #period: number;
  /** The load after which an `every` function was last asked. */
  #askedAfter: number = 0;

  constructor(target: Publisher<View>, loader: Loader<unknown>, options: RefreshOptions<View>) {
    const { handle } = target;
    handle.cell();
    requireFunction(handle.name, 'keepFresh()', loader);
    const settings = refreshSettings(handle.name, options);
    super(target, Refresh.KEEPING, loader, settings.onError);
    this.#target = target;
    this.#state = new RefreshState(handle);
    this.#lock = new OwnerLock(handle, Refresh.LOADING);
    this.#file = fileOf(loader);
    this.#job = {
      target,
      loader,
      settings,
      state: this.#state,
      lock: this.#lock,
      failed: (number: number, error: unknown): void => {
        this.settleRequests(number, { error });
        this.#answerWaiters();
        this.report(error);
      },
      ended: (): void => {
        this.#load = undefined;
        this.pollSoon();
      },
    };
    this.#period = typeof settings.every === 'number' ? settings.every : INITIAL_PERIOD_MS;
  }

  status(): RefreshStatus {
    const history = this.#state.history();
    const stopped = this.signal.aborted;
    const loading = this.#lock.isTaken(false);
    const resting = history.consecutiveFailures === 0 ? 'waiting' : 'retrying';
    const left = Math.max(0, this.#state.dueAt(this.#period) - host.now());
    return {
      state: stopped ? 'stopped' : loading ? 'loading' : resting,
      version: this.#target.version(),
      leader: !stopped && isLeader(this.#target.handle),
      ...history,
      nextLoadAt: stopped || loading || !Number.isFinite(left) ? undefined : Math.round(Date.now() + left),
    };
  }

  protected get busy(): boolean {
    return this.#load !== undefined;
  }

  protected nextRequest(): number {
    return this.#state.begun + 1;
  }

  protected override restart(): boolean {
    this.#load?.cancel(stoppedError(this.#target.handle.name));
    this.#joined = false;
    this.#askedAfter = 0;
    return true;
  }

  protected async standDown(reason: unknown): Promise<void> {
    const { handle } = this.#target;
    const load = this.#load;
    if (this.#file !== undefined && !handle.destroyed && !handle.stale) this.#state.withdrawFile();
    if (this.signal.aborted && this.#joined) resign(handle);
    load?.cancel(reason);
    await load?.ended;
  }

  protected advance(timed: boolean, inCharge: boolean): void {
    if (!this.#joined) this.#join();
    const leads = tryLead(this.#target.handle, timed);
    this.#answerWaiters();
    if (!inCharge) return;
    this.#compareFiles();
    this.#askPeriod();
    if (this.#load !== undefined) this.pollBy(host.now() + this.#load.heartbeat());
    else if (!this.signal.aborted) this.#loadIfWanted(timed, leads ? 0 : GRACE_MS);
  }

  #loadIfWanted(timed: boolean, grace: number): void {
    const [state, lock] = [this.#state, this.#lock];
    const now = host.now();
    const isDue = (): boolean => timed && now >= state.dueAt(this.#period) + grace;
    const wanted = (): boolean => this.hasRequests || isDue();
    if (wanted() && lock.tryTake(timed, lockTime(this.#job))) {
      try {
        // Another thread may have finished a load since the state was last read.
        this.#answerWaiters();
        if (isDue()) becomeLeader(this.#target.handle);
        if (wanted()) {
          this.#startLoad();
          return;
        }
      } finally {
        if (this.#load === undefined) lock.release();
      }
    }
    const dueAt = this.hasRequests ? now : state.dueAt(this.#period);
    this.pollBy(grace !== 0 || lock.isTaken(false) ? Math.max(dueAt, now) + WATCH_MS : dueAt);
  }

  #startLoad(): void {
    const load = new ScheduledLoad(this.#job, this.#period, this.signal);
    this.#load = load;
    this.pollBy(host.now() + load.heartbeat());
    if (this.#lock.overtook && this.#file === undefined) this.report(stalledError(this.#target.handle.name));
    load.run();
  }

  /** A newcomer that finds the schedule given up starts it afresh: its loader may be a different one. */
  #join(): void {
    // Read first: a load by another newcomer begins after that one leads, so it is later and is not repeated.
    const [now, everBegun] = [host.now(), this.#state.begun !== 0];
    const leader = leadership(this.#target.handle);
    const givenUp = leader === 'vacant' || (leader === 'dead' && this.#target.version() === 0);
    if (givenUp && everBegun) this.#state.restart(now);
    this.#joined = true;
  }

  #compareFiles(): void {
    if (this.#file === undefined || this.#warnedOfFile) return;
    const agreed = this.#state.proposeFile(this.#file);
    if (agreed === this.#file) return;
    this.#warnedOfFile = true;
    host.warn(otherFileError(this.#target.handle.name, this.#file, agreed));
  }

  #answerWaiters(): void {
    if (this.awaitsVersion) {
      // In this order, a failure that follows the first version is never taken for one that precedes it.
      const failing = this.#state.streak !== 0;
      if (this.#target.version() !== 0) this.settleReady();
      else if (failing) this.settleReady({ error: this.#state.error });
    }
    this.settleRequests(this.#state.lastGood);
  }

  #askPeriod(): void {
    const { every } = this.#job.settings;
    const { lastGood } = this.#state;
    if (typeof every !== 'function' || lastGood === this.#askedAfter) return;
    this.#askedAfter = lastGood;
    try {
      this.#period = checkDuration(this.#target.handle.name, 'the result of every()', every());
    } catch (error) {
      this.report(error);
    }
  }
}
