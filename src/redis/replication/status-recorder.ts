/** The active thread's record of what it holds and how its work is going, which it shares with the others. */
import { host } from '../../platform/host.js';
import { summarize } from '../../refresh/errors.js';
import { report } from '../../refresh/options.js';
import { producerOf, redisNow, type State } from '../client/state.js';
import type { StoredManifest } from '../format/manifest.js';
import type { Settings } from '../options.js';
import { type Held, type SeenPin, SharedStatus, type StatusRecord } from './shared-status.js';
import type { ReplicaTarget } from './target.js';

/** Each has its own run of failures, so that a good poll does not hide a failing load. */
type Activity = 'poll' | 'lease' | 'follow' | 'load';

interface FailureStreak {
  readonly error: unknown;
  readonly streak: number;
}

/** How things stood when a load or a fetch began. */
export interface Start {
  readonly clock: number;
  readonly version: number;
}

/** Runs `step` and returns true, unless this thread has been overtaken as the active one. */
export type Guard = (step: () => void) => boolean;

type Stretch = 'leaseStretch' | 'stallStretch';

const LONGEST_STRETCH: number = 32;

export class StatusRecorder {
  readonly status: StatusRecord;
  /** What was thrown for the last refused request. Other threads get its code and message. */
  refusal: unknown;
  readonly #target: ReplicaTarget;
  readonly #settings: Settings;
  readonly #shared: SharedStatus;
  readonly #guard: Guard;
  readonly #location: string;
  /** Oldest first. */
  readonly #streaks: Map<Activity, FailureStreak> = new Map();
  #closed: boolean = false;

  constructor(target: ReplicaTarget, settings: Settings, guard: Guard) {
    this.#guard = guard;
    this.#location = `${settings.endpoint.location} ${settings.keys.state}`;
    this.#target = target;
    this.#settings = settings;
    this.#shared = new SharedStatus(target.handle);
    this.status = { ...this.#shared.read(), producing: false, loading: false };
  }

  /** What is being served, unless the application has written to the object since. */
  get held(): Held | undefined {
    const { held } = this.status;
    return held?.local === this.#target.version() ? held : undefined;
  }

  get seenPin(): SeenPin {
    const { seenPin } = this.status;
    const location = this.#location;
    return seenPin?.location === location ? seenPin : { location, epoch: 0, version: 0, digest: '' };
  }

  /** Whether the pin in `state` was lifted or moved since, and is back only because Redis lost that change. */
  isRevived({ pinned, epoch }: State): boolean {
    const seen = this.seenPin;
    return pinned !== 0 && pinned !== seen.version && epoch < seen.epoch;
  }

  notePin(state: State): void {
    if (this.isRevived(state)) return;
    const { epoch, pinned: version, targetDigest = '-' } = state;
    this.status.seenPin = {
      location: this.#location,
      epoch,
      version,
      digest: version === 0 ? '' : targetDigest,
    };
  }

  get lastError(): unknown {
    return [...this.#streaks.values()].at(-1)?.error;
  }

  streakOf(activity: Activity): FailureStreak | undefined {
    return this.#streaks.get(activity);
  }

  /** Records that the object's version `local` is the one that `manifest` describes. */
  hold({ digest, content, version, publishedAt, count }: StoredManifest, local: number, state: State): void {
    const { status } = this;
    const published = host.now() - (redisNow(state) - publishedAt);
    const confirmed = status.held?.content === content ? status.freshClock : undefined;
    status.held = { digest, content, version, publishedAt, count, local };
    status.freshClock = Math.max(published, confirmed ?? published);
    this.observe(state);
  }

  observe(state: State): void {
    const { status, held } = this;
    status.latest = state.latest;
    status.pinned = state.pinned;
    status.producer = producerOf(state)?.slice(0, 300);
    if (held !== undefined && held.digest === state.latestDigest && state.checked !== 0) {
      status.freshClock = host.now() - (redisNow(state) - state.checked);
    }
  }

  /** Work that blocks its thread for longer than it is allowed would be taken from it for ever, so allow more. */
  stretch(which: Stretch): void {
    this.status[which] = Math.min(2 * this.status[which], LONGEST_STRETCH);
  }

  /** Takes that back, as far as work that used `share` of the plain allowance permits. */
  relax(which: Stretch, share: number): void {
    this.status[which] = Math.min(this.status[which], 1 + Math.floor(2 * share));
  }

  clear(activity: Activity): void {
    this.#streaks.delete(activity);
  }

  start(): Start {
    return { clock: host.now(), version: this.#target.version() };
  }

  succeed(activity: Activity, start: Start): void {
    this.clear(activity);
    this.status.successes++;
    this.status.lastSuccessAt = Date.now();
    this.post();
    const { name } = this.#target.handle;
    const version = this.#target.version();
    host.emitDiagnostic('reload', {
      name,
      version,
      changed: version !== start.version,
      duration: host.now() - start.clock,
    });
  }

  fail(activity: Activity, error: unknown): void {
    if (this.#closed || this.#target.handle.destroyed) return;
    const before = this.#streaks.get(activity);
    this.#streaks.delete(activity);
    this.#streaks.set(activity, { error, streak: (before?.streak ?? 0) + 1 });
    this.status.failures++;
    this.status.lastFailureAt = Date.now();
    this.post();
    if (this.#closed) return;
    host.emitDiagnostic('load-failure', {
      name: this.#target.handle.name,
      error,
      consecutiveFailures: this.status.streak,
    });
    const { onError } = this.#settings;
    if (onError === undefined && before !== undefined && summarize(before.error)[1] === summarize(error)[1])
      return;
    if (onError === undefined && activity !== 'load') host.warn(error);
    else report(this.#target.handle.name, onError, error);
  }

  /** Answers `refresh()` requests up to number `request`. */
  answer(request: number, failure?: { error: unknown }): void {
    this.status.answered = request;
    this.status.refusal = failure && summarize(failure.error);
    this.refusal = failure?.error;
    this.post();
  }

  /** Never throws: a status that finds no room is posted with the next. */
  post(): void {
    if (this.#closed) return;
    const streaks = [...this.#streaks.values()];
    this.status.streak = streaks.reduce((sum: number, { streak }: FailureStreak): number => sum + streak, 0);
    this.status.error = streaks.length === 0 ? undefined : summarize(this.lastError);
    try {
      this.#guard((): void => this.#shared.post(this.status));
    } catch (error) {
      if (!this.#target.handle.destroyed) host.warn(error);
    }
  }

  /** Call it before releasing the lock. */
  close(): void {
    Object.assign(this.status, {
      producing: false,
      loading: false,
      connected: false,
      nextLoadAt: undefined,
    });
    this.post();
    this.#closed = true;
  }
}
