/** The working thread's record of what it holds and how its work is going, which it posts on the bulletin. */
import { host } from '../platform/host.js';
import { summarize } from '../refresh/errors.js';
import { report } from '../refresh/options.js';
import { Bulletin, type Held, type Notice } from './bulletin.js';
import type { SealedManifest } from './format/manifest.js';
import type { Local } from './local.js';
import type { Settings } from './options.js';
import { producerOf, redisNow, type State } from './state.js';

/** Each has its own run of failures, so that a good poll does not hide a failing load. */
export type Activity = 'poll' | 'follow' | 'load';

interface Trouble {
  readonly error: unknown;
  readonly streak: number;
}

/** How things stood when a load or a fetch began. */
export interface Start {
  readonly clock: number;
  readonly version: number;
}

export class Ledger {
  readonly notice: Notice;
  /** What was thrown for the last refused request. Other threads get its code and message. */
  refusal: unknown;
  readonly #local: Local;
  readonly #settings: Settings;
  readonly #bulletin: Bulletin;
  /** Oldest first. */
  readonly #troubles: Map<Activity, Trouble> = new Map();
  #closed: boolean = false;

  constructor(local: Local, settings: Settings) {
    this.#local = local;
    this.#settings = settings;
    this.#bulletin = new Bulletin(local.handle);
    this.notice = { ...this.#bulletin.read(), producing: false, loading: false };
  }

  /** What is being served, unless the application has written to the object since. */
  get held(): Held | undefined {
    const { held } = this.notice;
    return held?.local === this.#local.version() ? held : undefined;
  }

  get lastError(): unknown {
    return [...this.#troubles.values()].at(-1)?.error;
  }

  trouble(activity: Activity): Trouble | undefined {
    return this.#troubles.get(activity);
  }

  /** Records that the object's version `local` is the one that `manifest` describes. */
  hold({ seal, content, version, publishedAt, count }: SealedManifest, local: number, state: State): void {
    const { notice } = this;
    const published = host.now() - (redisNow(state) - publishedAt);
    const confirmed = notice.held?.content === content ? notice.freshClock : undefined;
    notice.held = { seal, content, version, publishedAt, count, local };
    notice.freshClock = Math.max(published, confirmed ?? published);
    this.observe(state);
  }

  observe(state: State): void {
    const { notice, held } = this;
    notice.latest = state.latest;
    notice.pinned = state.pinned;
    notice.producer = producerOf(state)?.slice(0, 300);
    if (held !== undefined && held.seal === state.latestSeal && state.checked !== 0) {
      notice.freshClock = host.now() - (redisNow(state) - state.checked);
    }
  }

  clear(activity: Activity): void {
    this.#troubles.delete(activity);
  }

  start(): Start {
    return { clock: host.now(), version: this.#local.version() };
  }

  succeed(activity: Activity, start: Start): void {
    this.clear(activity);
    this.notice.successes++;
    this.notice.lastSuccessAt = Date.now();
    this.post();
    const { name } = this.#local.handle;
    const version = this.#local.version();
    host.announce('reload', {
      name,
      version,
      changed: version !== start.version,
      duration: host.now() - start.clock,
    });
  }

  fail(activity: Activity, error: unknown): void {
    if (this.#closed || this.#local.handle.destroyed) return;
    const before = this.#troubles.get(activity);
    this.#troubles.delete(activity);
    this.#troubles.set(activity, { error, streak: (before?.streak ?? 0) + 1 });
    this.notice.failures++;
    this.notice.lastFailureAt = Date.now();
    this.post();
    host.announce('load-failure', {
      name: this.#local.handle.name,
      error,
      consecutiveFailures: this.notice.streak,
    });
    const { onError } = this.#settings;
    if (onError === undefined && before !== undefined && summarize(before.error)[1] === summarize(error)[1])
      return;
    if (onError === undefined && activity !== 'load') host.warn(error);
    else report(this.#local.handle.name, onError, error);
  }

  /** Answers `refresh()` requests up to number `request`. */
  answer(request: number, failure?: { error: unknown }): void {
    this.notice.answered = request;
    this.notice.refusal = failure && summarize(failure.error);
    this.refusal = failure?.error;
    this.post();
  }

  /** Never throws: a notice that finds no room is posted with the next. */
  post(): void {
    if (this.#closed) return;
    const troubles = [...this.#troubles.values()];
    this.notice.streak = troubles.reduce((sum: number, { streak }: Trouble): number => sum + streak, 0);
    this.notice.error = troubles.length === 0 ? undefined : summarize(this.lastError);
    try {
      this.#bulletin.post(this.notice);
    } catch (error) {
      if (!this.#local.handle.destroyed) host.warn(error);
    }
  }

  /** Call it before leaving the seat. */
  close(): void {
    Object.assign(this.notice, {
      producing: false,
      loading: false,
      connected: false,
      nextLoadAt: undefined,
      owner: undefined,
    });
    this.post();
    this.#closed = true;
  }
}
