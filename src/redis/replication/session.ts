/**
 * The active thread's part in replicating an object. Everything starts from a poll, which reads the state, lists
 * this process and renews its lease. Polls come from a timer; an announcement only brings the next one forward.
 * Downloads and loads run beside the polls, one of each at a time, so neither holds up the lease.
 */
import { host } from '../../platform/host.js';
import { WIND_DOWN_MS } from '../../refresh/internal/deadline.js';
import { DeadlineTimer } from '../../refresh/internal/deadline-timer.js';
import { STALL_MS } from '../../refresh/internal/owner-lock.js';
import type { Failure } from '../../refresh/internal/refresher-base.js';
import { Connection } from '../client/connection.js';
import { ASK, LEAVE } from '../client/scripts.js';
import type { State } from '../client/state.js';
import { Store } from '../client/store.js';
import { ReplicationError } from '../errors.js';
import type { Settings } from '../options.js';
import type { SessionContext } from './context.js';
import { Follower, kindError } from './follower.js';
import { Poller } from './poller.js';
import { Producer } from './producer.js';
import { type Guard, StatusRecorder } from './status-recorder.js';
import type { ReplicaTarget } from './target.js';

const RENEWALS_PER_LEASE: number = 3;

export class ReplicationSession implements SessionContext {
  readonly target: ReplicaTarget;
  readonly settings: Settings;
  readonly store: Store;
  readonly recorder: StatusRecorder;
  readonly signal: AbortSignal;
  readonly #stopper: AbortController = new AbortController();
  readonly #timer: DeadlineTimer = new DeadlineTimer((): void => this.pollNow());
  readonly #follower: Follower;
  readonly #producer: Producer | undefined;
  readonly #poller: Poller;
  readonly #guard: Guard;
  #lastBeat: number = host.now();
  /** The longest time between two heartbeats. */
  #longestStall: number = 0;
  #hasPolled: boolean = false;
  #queue: Promise<unknown> = Promise.resolve();
  #polling: boolean = false;
  #pollAgain: boolean = false;
  #following: boolean = false;
  #producing: Promise<void> | undefined;
  #answering: boolean = false;
  /** Told when the next poll to begin has ended. */
  #awaitingPoll: ((failure?: Failure) => void)[] = [];

  constructor(target: ReplicaTarget, settings: Settings, guard: Guard) {
    this.#guard = guard;
    this.target = target;
    this.settings = settings;
    this.signal = this.#stopper.signal;
    this.store = new Store(
      target.handle.name,
      settings.keys,
      new Connection(settings.endpoint, settings.commandTimeout),
    );
    this.recorder = new StatusRecorder(target, settings, guard);
    this.#follower = new Follower(this);
    this.#producer = settings.load && new Producer(this, settings.load);
    this.#poller = new Poller(this, this.#producer);
  }

  get busy(): boolean {
    return !this.#hasPolled || this.#following || this.#producing !== undefined;
  }

  /** `overtaken` is what the thread before this one was doing, if it is alive and did not hand over. */
  start(overtaken: 'load' | 'other' | undefined): void {
    if (overtaken !== undefined)
      this.recorder.stretch(overtaken === 'load' ? 'leaseStretch' : 'stallStretch');
    this.recorder.post();
    this.pollNow();
  }

  /** Notes that this thread is running, and returns for how long it may now be blocked before it is overtaken. */
  heartbeat(): number {
    const { loading, leaseStretch, stallStretch } = this.recorder.status;
    const { lease, timeout } = this.settings;
    const now = host.now();
    this.#longestStall = Math.max(this.#longestStall, now - this.#lastBeat);
    this.#lastBeat = now;
    const forLoad = loading ? Math.min(Math.max(lease, STALL_MS) * leaseStretch, timeout + WIND_DOWN_MS) : 0;
    return Math.max(STALL_MS * stallStretch, forLoad);
  }

  publish(step: () => number): number {
    let version = 0;
    this.signal.throwIfAborted();
    const ran = this.#guard((): void => {
      version = step();
    });
    if (!ran) throw this.signal.reason;
    return version;
  }

  /** Brings the next poll forward to now. */
  readonly pollNow = (): void => {
    this.#pollAgain = true;
    if (!this.#polling) this.#pollWhileWanted();
  };

  serialized<T>(step: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(step);
    this.#queue = result.catch((): void => {});
    return result;
  }

  /** Sees to the `refresh()` calls up to number `request`, unless earlier ones are being seen to. */
  answer(request: number): void {
    if (this.#answering || request === this.recorder.status.answered) return;
    this.#answering = true;
    const finish = (failure?: Failure): void => {
      this.#answering = false;
      this.recorder.answer(request, failure);
    };
    this.#refresh().then(
      (): void => finish(),
      (error: unknown): void => finish({ error }),
    );
  }

  /** Publishes nothing from the call on. Resolves when Redis has been told, or could not be. */
  async end(reason: unknown): Promise<void> {
    const reachable = this.recorder.streakOf('poll') === undefined;
    this.#stopper.abort(reason);
    this.#timer.cancel();
    this.recorder.close();
    if (reachable) await this.#poller.leave();
    this.store.connection.close();
  }

  async #pollWhileWanted(): Promise<void> {
    this.#polling = true;
    while (this.#pollAgain && !this.signal.aborted) {
      this.#pollAgain = false;
      const awaiting = this.#awaitingPoll.splice(0);
      const failure = await this.#poll().catch((error: unknown): Failure => this.#lose(error));
      this.#hasPolled = true;
      for (const tell of awaiting) tell(failure);
    }
    this.#polling = false;
  }

  /** Throws if the state cannot be had. Resolves to a failure if it can, but the lease cannot. */
  async #poll(): Promise<Failure | undefined> {
    const { target, settings, store, recorder } = this;
    const producer = this.#producer;
    await this.#poller.poll();
    const { refused, failure } = this.#poller;
    const { state } = store;
    if (this.signal.aborted) return undefined;
    if (state.latest !== 0 && state.kind !== target.kind)
      throw kindError(store.name, state.kind, target.kind);
    store.connection.listen(settings.keys.channel, this.pollNow);
    recorder.notePin(state);
    producer?.checkLease();
    if (!refused) await this.#cleanUp(state);
    if (this.signal.aborted) return undefined;
    if (!this.#follower.behind) recorder.clear('follow');
    if (producer?.elected === false && state.failures === 0 && state.owner !== '') recorder.clear('load');
    if (!refused) recorder.clear('lease');
    recorder.clear('poll');
    recorder.observe(store.state);
    this.#act();
    Object.assign(recorder.status, { connected: true, contactClock: host.now(), producing: this.#produces });
    // Not before the version that there is has been taken, or `ready` would reject.
    if (failure === undefined || this.#following) {
      recorder.post();
      return undefined;
    }
    recorder.fail('lease', failure.error);
    return failure;
  }

  get #produces(): boolean {
    return this.#producer?.elected === true && !this.#poller.refused;
  }

  /** Sees to what others have left behind in Redis, or lost from it. */
  async #cleanUp(state: State): Promise<void> {
    const { store, recorder } = this;
    if (this.#produces) {
      if (this.#producing === undefined) await this.#producer?.repairer.inspect();
    } else if (recorder.status.owners.includes(state.owner)) {
      // An earlier session has died or been overtaken with the lease.
      await store.runOnce(LEAVE, ['', state.owner]);
      this.pollNow();
    }
  }

  #lose(error: unknown): Failure {
    if (this.signal.aborted) return { error };
    this.recorder.status.connected = false;
    this.recorder.fail('poll', error);
    this.#timer.fireBy(host.now() + Math.min(this.settings.poll, this.settings.lease / RENEWALS_PER_LEASE));
    return { error };
  }

  /** Starts whatever the state calls for, and sets the time of the next poll. */
  #act(): void {
    const { settings, recorder } = this;
    const producer = this.#producer;
    let wait = settings.poll;
    recorder.status.nextLoadAt = undefined;
    if (!this.#following && this.#follower.due) this.#follow();
    if (producer?.elected || this.#poller.refused) wait = Math.min(wait, settings.lease / RENEWALS_PER_LEASE);
    if (producer !== undefined && this.#produces) {
      const { dueIn } = producer;
      if (this.#producing === undefined && dueIn > 0) {
        wait = Math.min(wait, dueIn);
        if (Number.isFinite(dueIn)) recorder.status.nextLoadAt = Math.round(Date.now() + dueIn);
      } else if (!this.#following) {
        // After any download, so that `validate` and the delta start from the fleet's version.
        this.#producing ??= this.#produce(producer);
      }
    }
    if (!this.#following && this.#producing === undefined)
      recorder.relax('stallStretch', this.#longestStall / STALL_MS);
    this.#timer.fireBy(host.now() + wait);
  }

  async #follow(): Promise<void> {
    this.#following = true;
    // The follower has recorded its failure.
    await this.#follower.follow().catch((): void => {});
    this.#following = false;
    this.pollNow();
  }

  async #produce(producer: Producer): Promise<void> {
    await producer.run();
    this.#producing = undefined;
    this.pollNow();
  }

  #freshState(): Promise<State> {
    const state = this.#nextPoll();
    this.pollNow();
    return state;
  }

  #nextPoll(): Promise<State> {
    return new Promise((resolve: (state: State) => void, reject: (error: unknown) => void): void => {
      this.#awaitingPoll.push((failure?: Failure): void =>
        failure ? reject(failure.error) : resolve(this.store.state),
      );
    });
  }

  async #refresh(): Promise<void> {
    const { store, recorder } = this;
    let state = await this.#freshState();
    if (this.#producer !== undefined) {
      let { asked } = await store.run(ASK);
      for (state = await this.#freshState(); state.answered < asked; state = await this.#nextPoll()) {
        const failure = this.#producer.unanswered === state.asked && recorder.streakOf('load');
        if (failure) throw failure.error;
        // A flush has taken the request with it.
        if (state.asked < asked) ({ asked } = await store.run(ASK));
      }
      await this.#producing;
      if (state.failures > 0) {
        const message = 'the load failed in the producer, which has reported why. It will be retried.';
        throw (
          recorder.streakOf('load')?.error ?? new ReplicationError('ERR_REDIS_PRODUCER', store.name, message)
        );
      }
    }
    await this.#follower.follow();
    await this.#freshState();
  }
}
