import { MOST_SHOWN } from '../common/preview.js';
import { HANDLE, SharedObject } from '../heap/objects/shared-object.js';
import { checkNoSurplus } from '../locks/internal/surplus.js';
import type { DeepReadonly, Storable } from '../values/types.js';
import { checkIndex, lengthSetting } from './internal/atomic-number-array.js';
import { ReferenceTable, tableSpec } from './internal/reference-table.js';

/** An element as it reads back. Each is `undefined` until it is first set. */
type Element<T> = DeepReadonly<T> | undefined;

/** A fixed number of values. Each method is atomic on one element; reads never wait. */
export class AtomicReferenceArray<T = unknown> extends SharedObject {
  readonly length: number;
  readonly #table: ReferenceTable;

  /** Opens the array of that name. Every opener gives the same `length`. */
  constructor(name: string, length: number);
  constructor(name: string, length: number, surplus?: unknown) {
    checkNoSurplus(name, 'new AtomicReferenceArray()', surplus, 'Set its elements after opening it.');
    super(name, tableSpec('AtomicReferenceArray', lengthSetting(name, length), length, []));
    this.length = length;
    this.#table = new ReferenceTable(this[HANDLE]);
  }

  #checked(index: number): number {
    return checkIndex(this.name, index, this.length);
  }

  /** The element's value, deeply frozen. Atomic; never waits. */
  get(index: number): Element<T> {
    return this.#table.get(this.#checked(index)) as Element<T>;
  }

  /** Stores a copy of `value`. Atomic; waits at most for the allocator, or for a starving update. */
  set(index: number, value: Storable<T> | undefined): void {
    this.#table.set(this.#checked(index), value);
  }

  /** As `set`, and returns the previous value. */
  getAndSet(index: number, value: Storable<T> | undefined): Element<T> {
    return this.#table.getAndSet(this.#checked(index), value) as Element<T>;
  }

  /** As `set`, if the element equals `expected` by content. Returns whether it did. */
  compareAndSet(index: number, expected: Storable<T> | undefined, next: Storable<T> | undefined): boolean {
    return this.#table.compareAndSet(this.#checked(index), expected, next);
  }

  /** As `set` with `fn(value)`, which it returns. `fn` runs again, a few times, if it is overtaken. */
  updateAndGet(index: number, fn: (value: Element<T>) => Storable<T> | undefined): Element<T> {
    return this.#table.update(this.#checked(index), 'updateAndGet', fn, true) as Element<T>;
  }

  /** As `updateAndGet`, but returns the previous value. */
  getAndUpdate(index: number, fn: (value: Element<T>) => Storable<T> | undefined): Element<T> {
    return this.#table.update(this.#checked(index), 'getAndUpdate', fn, false) as Element<T>;
  }

  /** A new array of the elements. Each is read atomically, but not all at one instant. Never waits. */
  toArray(): Element<T>[] {
    return this.#first(this.length);
  }

  #first(length: number): Element<T>[] {
    this[HANDLE].cell();
    return Array.from({ length }, (_: unknown, index: number): Element<T> => this.get(index));
  }

  /** @internal */
  protected contents(): unknown {
    return this.#first(Math.min(this.length, MOST_SHOWN));
  }
}
