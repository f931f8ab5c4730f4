/**
 * A queue's `for await`. It is an asynchronous generator, but a step whose item is there already goes around the
 * generator, and so takes one microtask instead of three.
 */
import { onAbort } from '../../common/abort.js';
import { host } from '../../platform/host.js';
import { revive, Unrevived } from '../../values/classes.js';
import { defineField } from '../../values/objects/records.js';
import { EMPTY } from './chunks.js';
import { QueueClosedError } from './closed-error.js';

/** Items that are taken without a wait before the event loop gets a turn. */
const ITEMS_PER_TURN: number = 1024;

export interface ItemSource {
  /** The first item, still to be revived, or `EMPTY`. */
  takeAtOnce(): unknown;
  take(signal: AbortSignal): Promise<unknown>;
}

type Items = AsyncGenerator<unknown, void, undefined>;
type Step = Promise<IteratorResult<unknown, void>>;

class Iteration {
  readonly #source: ItemSource;
  readonly #leaving: AbortController = new AbortController();
  readonly items: Items = this.#generate();
  #ended: boolean = false;
  #leftInTurn: number = ITEMS_PER_TURN;
  /** Steps that the generator has been asked for, and has not settled. */
  #unsettled: number = 0;
  /** An item that was taken for the generator's next step, or `EMPTY`. */
  #taken: unknown = EMPTY;

  constructor(source: ItemSource) {
    this.#source = source;
    const { items } = this;
    // Assignment would fail where the generators' prototype is frozen.
    const resume = items.next.bind(items);
    defineField(items, 'next', (): Step => this.#stepAtOnce() ?? this.#stepInGenerator(resume));
    // A generator would put these calls off until the step in progress had ended.
    for (const method of ['return', 'throw'] as const) {
      const leave = items[method].bind(items);
      defineField(items, method, (outcome: never): Step => {
        this.#ended = true;
        this.#leaving.abort();
        return leave(outcome);
      });
    }
  }

  #stepAtOnce(): Step | undefined {
    if (this.#ended || this.#unsettled !== 0 || this.#leftInTurn === 0) return undefined;
    let value: unknown;
    try {
      value = this.#source.takeAtOnce();
    } catch (error) {
      return this.items.throw(error);
    }
    if (value === EMPTY || value instanceof Unrevived) {
      this.#taken = value;
      return undefined;
    }
    this.#leftInTurn--;
    return Promise.resolve({ value, done: false });
  }

  async #stepInGenerator(resume: () => Step): Step {
    this.#unsettled++;
    try {
      return await resume();
    } finally {
      this.#unsettled--;
    }
  }

  async *#generate(): Items {
    const { signal } = this.#leaving;
    // One listener for the iterator's life is cheaper than one for each wait.
    onAbort(signal, (): void => {});
    try {
      for (;;) {
        if (this.#leftInTurn-- === 0) {
          await host.yieldTurn();
          this.#leftInTurn = ITEMS_PER_TURN;
        }
        if (this.#ended) return;
        let item = this.#taken === EMPTY ? this.#source.takeAtOnce() : this.#taken;
        this.#taken = EMPTY;
        try {
          item = item === EMPTY ? await this.#source.take(signal) : revive(item);
        } catch (error) {
          if (error instanceof QueueClosedError || (signal.aborted && error === signal.reason)) return;
          throw error;
        }
        yield item;
      }
    } finally {
      this.#ended = true;
    }
  }
}

export function iterate(source: ItemSource): Items {
  return new Iteration(source).items;
}
