import { checkInteger, checkOptions, MAX_COUNT } from '../common/checks.js';
import { words } from '../heap/memory.js';
import type { CellSpec } from '../heap/objects/handle.js';
import { HANDLE, SharedObject } from '../heap/objects/shared-object.js';
import {
  ASYNC_OPTIONS,
  type AsyncWaitOptions,
  checkWaitOptions,
  pickWaitOptions,
  requireBlocking,
  SYNC_OPTIONS,
  type Wait,
  type WaitOptions,
  waitAsync,
  waitSync,
} from '../heap/wait/wait.js';
import { refuseOptions } from '../locks/internal/surplus.js';
import { revive } from '../values/classes.js';
import { encode } from '../values/encode.js';
import type { Sink } from '../values/sink.js';
import type { DeepReadonly, Storable } from '../values/types.js';
import { allItems, removeItems } from './queue/bulk.js';
import {
  close,
  EMPTY,
  initQueue,
  isClosed,
  Put,
  progressAt,
  putItem,
  sizeOf,
  takeItem,
} from './queue/chunks.js';
import { QueueClosedError } from './queue/closed-error.js';
import { iterate } from './queue/iterator.js';
import { Queue } from './queue/layout.js';
import { Priority } from './queue/priority.js';
import { SpinWait } from './queue/spin-wait.js';

export interface BlockingQueueOptions {
  /**
   * The most items that the queue holds; producers wait beyond it. Left out, it is that of the existing queue, or
   * `Infinity` for a new one.
   */
  readonly capacity?: number | undefined;
}

/** An item in a box, since `undefined` is an item too. */
type Taken<T> = readonly [DeepReadonly<T>];

/** What a thread's instances of one queue share. */
class QueueThreadState {
  pendingTakes: number = 0;
}

function specOf(name: string, options: BlockingQueueOptions): CellSpec {
  checkOptions(name, options, ['capacity']);
  const { capacity } = options;
  const bounded = capacity !== undefined && capacity !== Number.POSITIVE_INFINITY;
  if (bounded) checkInteger(name, 'capacity', capacity, 1, MAX_COUNT);
  return {
    kind: 'BlockingQueue',
    settings: bounded ? `capacity ${capacity}` : 'no capacity limit',
    anySettings: capacity === undefined,
    words: Queue.WORDS,
    init: (cell: number): void => initQueue(cell, bounded ? capacity : 0),
  };
}

/**
 * A first-in, first-out queue for any number of producing and consuming threads. Each put and take is atomic, and
 * a wait that times out or is aborted has moved nothing. An item is delivered at most once: it belongs to its
 * taker from the moment it is taken, and is gone if that thread is then terminated.
 */
export class BlockingQueue<T = unknown> extends SharedObject {
  readonly #state: QueueThreadState = this[HANDLE].localOf(
    QueueThreadState,
    (): QueueThreadState => new QueueThreadState(),
  );
  readonly #spin: SpinWait = new SpinWait();

  /** Opens the queue of that name, creating it empty if it is new. */
  constructor(name: string, options: BlockingQueueOptions = {}) {
    super(name, specOf(name, options));
  }

  /** `Infinity` if there is no limit. */
  get capacity(): number {
    const cell = this[HANDLE].cell();
    return words[cell + Queue.CAPACITY] || Number.POSITIVE_INFINITY;
  }

  /** Exact when no put or take overlaps the call, and always from 0 to `capacity`. Never waits. */
  get size(): number {
    return sizeOf(this[HANDLE]);
  }

  /** Whether `close()` has been called. Items may remain. Never waits. */
  get closed(): boolean {
    return isClosed(this[HANDLE]);
  }

  /** Adds a copy of the item, or returns false if the queue is full. Atomic, and never waits for room. */
  tryPut(item: Storable<T>): boolean;
  tryPut(item: Storable<T>, extra?: unknown): boolean {
    refuseOptions(this.name, 'tryPut()', extra, 'To wait for a while, use put() with a timeout.');
    return this.#offer(encode(this.name, item));
  }

  /** Adds a copy of the item as it is now, once there is room. Atomic. A thread's pending puts keep their order. */
  async put(item: Storable<T>, options?: AsyncWaitOptions): Promise<void> {
    const settings = this.#settle(options, ASYNC_OPTIONS);
    let encoded = encode(this.name, item);
    let done = false;
    const attempt = (): true | undefined => {
      done = this.#offer(encoded);
      return done || undefined;
    };
    const waiting = waitAsync(this.#wait('put', false, attempt), settings);
    if (!done) encoded = encoded.clone();
    await waiting;
  }

  /** Adds a copy of the item, blocking until there is room. Atomic. */
  putSync(item: Storable<T>, options?: WaitOptions): void {
    const settings = this.#settle(options, SYNC_OPTIONS);
    requireBlocking(this.name, 'put');
    const encoded = encode(this.name, item);
    if (this.#offer(encoded)) return;
    waitSync(
      this.#wait('put', true, (): true | undefined => this.#offer(encoded) || undefined),
      settings,
    );
  }

  /** Removes and returns the first item, or `undefined` if there is none. Atomic, and never waits for an item. */
  tryTake(): DeepReadonly<T> | undefined;
  tryTake(extra?: unknown): DeepReadonly<T> | undefined {
    refuseOptions(this.name, 'tryTake()', extra, 'To wait for a while, use take() with a timeout.');
    return this.#first(true);
  }

  /** The first item, which stays in the queue, or `undefined`. Atomic, and never waits for an item. */
  peek(): DeepReadonly<T> | undefined {
    return this.#first(false);
  }

  /** The items, first to last, in a frozen array. They stay in the queue. Atomic; waits only for a put in progress. */
  toArray(): readonly DeepReadonly<T>[] {
    return Object.freeze(allItems(this[HANDLE]).map(revive) as DeepReadonly<T>[]);
  }

  /**
   * Removes the first `max` items, or all there are, and returns them in a new array. Atomic, and never waits for
   * an item.
   */
  drain(max: number = Number.POSITIVE_INFINITY): DeepReadonly<T>[] {
    if (max !== Number.POSITIVE_INFINITY)
      checkInteger(this.name, "drain()'s max", max, 0, Number.MAX_SAFE_INTEGER);
    return removeItems(this[HANDLE], max, true).map(revive) as DeepReadonly<T>[];
  }

  /** Removes every item, which makes room for waiting puts. Atomic; waits only for a put in progress. */
  clear(): void {
    removeItems(this[HANDLE], Number.POSITIVE_INFINITY, false);
  }

  /**
   * Removes the first item, once there is one. Rejects with `QueueClosedError` when the queue is closed and
   * drained. Atomic. A thread's pending takes are served in order.
   */
  async take(options?: AsyncWaitOptions): Promise<DeepReadonly<T>> {
    const item = options === undefined ? this.#takeAtOnce() : EMPTY;
    if (item !== EMPTY) return revive(item) as DeepReadonly<T>;
    this.#state.pendingTakes++;
    try {
      return revive((await waitAsync(this.#taking(false), options))[0]);
    } finally {
      this.#state.pendingTakes--;
    }
  }

  /** As `take`, but blocks. */
  takeSync(options?: WaitOptions): DeepReadonly<T> {
    const settings = this.#settle(options, SYNC_OPTIONS);
    requireBlocking(this.name, 'take');
    const item = takeItem(this[HANDLE], true);
    return revive(item === EMPTY ? waitSync(this.#taking(true), settings)[0] : (item as DeepReadonly<T>));
  }

  /**
   * Refuses further puts, pending ones included; consumers get the remaining items and then stop. Closing again
   * does nothing. Atomic, and waits only for a put in progress.
   */
  close(): void {
    close(this[HANDLE]);
  }

  /**
   * Takes items, one for each step and none ahead, until the queue is closed and drained. Leaving the iterator with
   * `return()` or `throw()` ends a step that is waiting, which then takes nothing.
   */
  [Symbol.asyncIterator](): AsyncGenerator<DeepReadonly<T>, void, undefined> {
    return iterate({
      takeAtOnce: (): unknown => this.#takeAtOnce(),
      take: (signal: AbortSignal): Promise<unknown> => this.take({ signal }),
    }) as AsyncGenerator<DeepReadonly<T>, void, undefined>;
  }

  /** Checks the options and copies them, so that no getter of theirs runs while an item is encoded. */
  #settle(options: AsyncWaitOptions | undefined, known: readonly string[]): AsyncWaitOptions | undefined {
    checkWaitOptions(this.name, options, known);
    return pickWaitOptions(options);
  }

  #offer(item: Sink): boolean {
    const outcome = putItem(this[HANDLE], item);
    if (outcome === Put.CLOSED) throw new QueueClosedError(this.name, 'put');
    return outcome === Put.DONE;
  }

  #first(remove: boolean): DeepReadonly<T> | undefined {
    const item = takeItem(this[HANDLE], remove);
    return item === EMPTY ? undefined : (revive(item) as DeepReadonly<T>);
  }

  /** The first item, or `EMPTY` if there is none or an earlier `take` of this thread is waiting for it. */
  #takeAtOnce(): unknown {
    return this.#state.pendingTakes > 0 ? EMPTY : takeItem(this[HANDLE], true);
  }

  #taking(blocking: boolean): Wait<Taken<T>> {
    return this.#wait('take', blocking, (): Taken<T> | undefined => {
      // Read first: if it was closed before it was found empty, it stays empty.
      const closed = isClosed(this[HANDLE]);
      const item = takeItem(this[HANDLE], true);
      if (item !== EMPTY) return [item as DeepReadonly<T>];
      if (closed) throw new QueueClosedError(this.name, 'take');
      return undefined;
    });
  }

  /** A wait that spins before its first sleep, and asks for priority if others keep getting in first. */
  #wait<R>(operation: 'put' | 'take', blocking: boolean, attempt: () => R | undefined): Wait<R> {
    const handle = this[HANDLE];
    const end = operation === 'put' ? Queue.PUT_PRIORITY : Queue.TAKE_PRIORITY;
    let priority: Priority | undefined;
    let progress = 0;
    return {
      handle,
      field: operation === 'put' ? Queue.NOT_FULL : Queue.NOT_EMPTY,
      operation,
      inOrder: true,
      attempt: (): R | undefined => {
        let result = attempt();
        if (result === undefined && priority === undefined) result = this.#spin.retry(attempt);
        if (result !== undefined) return result;
        const before = progress;
        progress = progressAt(handle, end);
        if (priority?.overdue && progress !== before) priority.claim();
        priority ??= new Priority(handle, end, blocking);
        return undefined;
      },
      leave: (): void => priority?.release(),
    };
  }

  /** @internal */
  protected contents(): unknown {
    return { size: this.size, capacity: this.capacity, closed: this.closed, next: this.peek() };
  }
}
