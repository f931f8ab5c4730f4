import { checkInteger } from '../../common/checks.js';
import { describe, InvalidArgumentError } from '../../common/errors.js';
import { MOST_SHOWN } from '../../common/preview.js';
import { HANDLE, SharedObject } from '../../heap/objects/shared-object.js';
import { updateScalar, wordToWrite } from './atomic-scalar.js';
import { AtomicCell } from './contention.js';
import type { Numeric } from './scalars.js';

const MAX_LENGTH: number = 2 ** 27;

/** What the openers of an array must agree on. */
export function lengthSetting(name: string, length: number): string {
  checkInteger(name, 'length', length, 0, MAX_LENGTH);
  return `length ${length}`;
}

export function checkIndex(name: string, index: number, length: number): number {
  if (Number.isInteger(index) && index >= 0 && index < length) return index;
  throw new InvalidArgumentError(
    name,
    `an index must be an integer from 0 up to the length, ${length}, not ${describe(index)}.`,
  );
}

/** A fixed number of integers, all 0 at first. Each method is atomic on one element; reads never wait. */
export abstract class AtomicNumberArray<T> extends SharedObject {
  readonly length: number;
  readonly #numeric: Numeric<T>;

  /** @internal */
  protected constructor(name: string, kind: string, numeric: Numeric<T>, length: number) {
    super(name, {
      kind,
      settings: lengthSetting(name, length),
      words: AtomicCell.VALUES + length * numeric.words,
    });
    this.length = length;
    this.#numeric = numeric;
  }

  #offsetOf(index: number): number {
    return checkIndex(this.name, index, this.length) * this.#numeric.words;
  }

  #wordToWrite(index: number): number {
    return wordToWrite(this[HANDLE], this.#offsetOf(index));
  }

  #checked(value: T): T {
    return this.#numeric.check(this.name, value);
  }

  /** The element's value. Atomic; never waits. */
  get(index: number): T {
    return this.#numeric.load(this[HANDLE].cell() + AtomicCell.VALUES + this.#offsetOf(index));
  }

  /** Stores `value`. Atomic; waits only for a starving update. */
  set(index: number, value: T): void {
    this.getAndSet(index, value);
  }

  /** Stores `value` and returns the previous one. Atomic; waits only for a starving update. */
  getAndSet(index: number, value: T): T {
    return this.#numeric.exchange(this.#wordToWrite(index), this.#checked(value));
  }

  /** Stores `next` if the element is `expected`, and returns whether it did. Atomic; waits only for a starving update. */
  compareAndSet(index: number, expected: T, next: T): boolean {
    return this.#numeric.compareAndSet(
      this.#wordToWrite(index),
      this.#checked(expected),
      this.#checked(next),
    );
  }

  /** Stores `fn(value)` and returns it. Atomic; waits as `set` does; `fn` runs again, a few times, if overtaken. */
  updateAndGet(index: number, fn: (value: T) => T): T {
    return updateScalar(this[HANDLE], this.#numeric, this.#offsetOf(index), 'updateAndGet', fn)[1];
  }

  /** As `updateAndGet`, but returns the previous value. */
  getAndUpdate(index: number, fn: (value: T) => T): T {
    return updateScalar(this[HANDLE], this.#numeric, this.#offsetOf(index), 'getAndUpdate', fn)[0];
  }

  /** Adds `delta` and returns the previous value. Atomic; waits as `set` does. */
  getAndAdd(index: number, delta: T): T {
    return this.#numeric.add(this.#wordToWrite(index), this.#checked(delta)) as T;
  }

  /** Adds `delta` and returns the new value. Atomic; waits as `set` does. */
  addAndGet(index: number, delta: T): T {
    return this.#numeric.sum(this.getAndAdd(index, delta), this.#checked(delta));
  }

  /** Adds one and returns the new value. Atomic; waits as `set` does. */
  incrementAndGet(index: number): T {
    return this.addAndGet(index, this.#numeric.one);
  }

  /** Adds one and returns the previous value. Atomic; waits as `set` does. */
  getAndIncrement(index: number): T {
    return this.getAndAdd(index, this.#numeric.one);
  }

  /** Subtracts one and returns the new value. Atomic; waits as `set` does. */
  decrementAndGet(index: number): T {
    return this.addAndGet(index, this.#numeric.minusOne);
  }

  /** Subtracts one and returns the previous value. Atomic; waits as `set` does. */
  getAndDecrement(index: number): T {
    return this.getAndAdd(index, this.#numeric.minusOne);
  }

  /** A copy of the elements. Each is read atomically, but not all at one instant. Never waits. */
  toArray(): T[] {
    return this.#first(this.length);
  }

  #first(length: number): T[] {
    this[HANDLE].cell();
    return Array.from({ length }, (_: unknown, index: number): T => this.get(index));
  }

  /** @internal */
  protected contents(): unknown {
    return this.#first(Math.min(this.length, MOST_SHOWN));
  }
}
