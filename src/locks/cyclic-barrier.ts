import { checkInteger, checkOptions, checkType, isThenable, MAX_COUNT } from '../common/checks.js';
import { withRecovery } from '../heap/interruption.js';
import type { Handle } from '../heap/objects/handle.js';
import { HANDLE, SharedObject } from '../heap/objects/shared-object.js';
import { probeIfShared } from '../heap/threads/registry.js';
import {
  ASYNC_OPTIONS,
  type AsyncWaitOptions,
  block,
  checkWaitOptions,
  requireBlocking,
  SYNC_OPTIONS,
  suspend,
  type WaitOptions,
} from '../heap/wait/wait.js';
import { refusePromise } from './internal/acquire.js';
import { Arrival, Generations, Step } from './internal/barrier-generations.js';
import { lockSpec } from './internal/participants.js';

export interface CyclicBarrierOptions {
  /** Runs once a round, in the party that arrives last, before any party goes on. If it fails, the barrier breaks. */
  readonly action?: (() => unknown) | undefined;
}

function actionOf(
  name: string,
  options: CyclicBarrierOptions | (() => unknown),
): (() => unknown) | undefined {
  if (typeof options === 'function') return options;
  checkOptions(name, options, ['action']);
  const { action } = options;
  checkType(name, 'action', action, 'function');
  return action;
}

/** Holds back `parties` callers until all have arrived, round after round. It breaks if one dies waiting. */
export class CyclicBarrier extends SharedObject {
  readonly parties: number;
  readonly #generations: Generations;
  readonly #action: (() => unknown) | undefined;

  /**
   * Opens the barrier of that name. Every opener gives the same number of `parties`, and either all give an action
   * or none does. The action may also be given by itself, as in Java.
   */
  constructor(name: string, parties: number, options: CyclicBarrierOptions | (() => unknown) = {}) {
    checkInteger(name, 'parties', parties, 1, MAX_COUNT);
    const action = actionOf(name, options);
    super(name, lockSpec('CyclicBarrier', `parties ${parties}${action ? ' and an action' : ''}`));
    this.parties = parties;
    this.#action = action;
    this.#generations = this[HANDLE].localOf(
      Generations,
      (handle: Handle): Generations => new Generations(handle, parties, action !== undefined),
    );
  }

  /** How many parties are waiting at this instant. For monitoring; waits for no party. */
  get waiting(): number {
    probeIfShared();
    return this.#generations.look(false).waiting;
  }

  /** Whether a party has died waiting, or the action has failed, since the last `reset`. Waits for no party. */
  get broken(): boolean {
    return this.#generations.look(true).broken;
  }

  /**
   * Arrives, atomically, and resolves when the round is complete, to the number of parties that were still
   * to come: 0 for exactly one party a round. A timeout or an abort withdraws this party and leaves the rest
   * waiting. Rejects with `BrokenBarrierError` after a party's death or a `reset`. Waits without blocking.
   * The last party runs the action once, and awaits it.
   */
  async wait(options?: AsyncWaitOptions): Promise<number> {
    const timeout = checkWaitOptions(this.name, options, ASYNC_OPTIONS);
    const arrival = new Arrival(this.#generations, false);
    const signal = options?.signal;
    signal?.throwIfAborted();
    const follow = (step: Step): number | Promise<number> => {
      if (step === Step.RUN_ACTION)
        return withRecovery(arrival, (): number | Promise<number> => this.#act(arrival));
      if (step === Step.DONE) return arrival.toCome;
      return suspend(arrival, arrival.waiter, Number.POSITIVE_INFINITY, undefined, follow);
    };
    return suspend(arrival, arrival.waiter, timeout, signal, follow);
  }

  #act(arrival: Arrival): number | Promise<number> {
    const complete = (): number => {
      arrival.completeAction();
      return 0;
    };
    const action = this.#action as () => unknown;
    const result = action();
    if (!isThenable(result)) return complete();
    return Promise.resolve(result).then(
      (): number => withRecovery(arrival, complete),
      (error: unknown): never =>
        withRecovery(arrival, (): never => {
          throw error;
        }),
    );
  }

  /** As `wait`, but blocks, and the action must be synchronous. */
  waitSync(options?: WaitOptions): number {
    const timeout = checkWaitOptions(this.name, options, SYNC_OPTIONS);
    requireBlocking(this.name, 'wait');
    const arrival = new Arrival(this.#generations, true);
    return withRecovery(arrival, (): number => {
      const step = block(arrival, timeout);
      if (step === Step.AWAIT_ACTION) block(arrival, Number.POSITIVE_INFINITY);
      if (step === Step.RUN_ACTION) {
        const action = this.#action as () => unknown;
        refusePromise(this.name, action(), 'Use await wait() for an async action.');
        arrival.completeAction();
      }
      return arrival.toCome;
    });
  }

  /** Starts a new round, and repairs a broken barrier. Waiting parties fail. Atomic; waits for no party. */
  reset(): void {
    this.#generations.reset();
  }

  /** @internal */
  protected contents(): unknown {
    return { parties: this.parties, ...this.#generations.look(false) };
  }
}
