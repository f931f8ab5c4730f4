import { requireFunction } from '../../common/checks.js';
import { preview } from '../../common/preview.js';
import type { CellSpec } from '../../heap/objects/handle.js';
import { HANDLE, SharedObject } from '../../heap/objects/shared-object.js';
import { refuseOptions } from '../../locks/internal/surplus.js';
import { revive } from '../../values/classes.js';
import { encode } from '../../values/encode.js';
import { checkPath } from '../../values/path.js';
import type { Sink } from '../../values/sink.js';
import type { AtPath, DeepReadonly, Key, Path, Step, Storable } from '../../values/types.js';
import { refuseInCallback } from './callbacks.js';
import {
  ABSENT,
  equalTo,
  fieldAt,
  isAbsent,
  isPresent,
  MISSING,
  type Precondition,
  valueAt,
  valueOrMissing,
} from './common.js';
import { compute, type KeyedStore, merging, type Remap } from './compute.js';

const NO_EXPIRY: string = 'For entries that expire, use a LoadingCache.';

/**
 * What `ConcurrentMap` and `ConcurrentSortedMap` have in common. Each operation on one key is atomic. Reads never
 * wait; a write waits only for the writers that its class names.
 */
export abstract class MapBase<K extends Key, V> extends SharedObject {
  readonly #store: KeyedStore<Precondition | undefined>;

  /** @internal */
  protected constructor(name: string, spec: CellSpec, store: KeyedStore<Precondition | undefined>) {
    super(name, spec);
    this.#store = store;
  }

  /** @internal Gives `read` the byte at which the key's value starts, or `ABSENT`, inside a read section. */
  protected abstract lookUp<R>(key: K, read: (at: number) => R): R;

  /** @internal Stores `value`, or with none deletes, if `condition` holds. Returns whether it did. */
  protected abstract change(key: K, value: Sink | undefined, condition?: Precondition): boolean;

  abstract get size(): number;

  abstract entries(): MapIterator<[K, DeepReadonly<V>]>;

  /** The key's value, deeply frozen, or `undefined`. Atomic, and never waits. */
  get(key: K): DeepReadonly<V> | undefined {
    return revive(this.lookUp(key, valueAt)) as DeepReadonly<V> | undefined;
  }

  /** One nested field of the key's value, without decoding the rest. Atomic, and never waits. */
  getIn<const P extends readonly Step[]>(key: K, path: Path<V, P>): AtPath<V, P> | undefined {
    checkPath(this.name, path as readonly Step[]);
    const read = (at: number): unknown => fieldAt(at, path as readonly Step[]);
    return revive(this.lookUp(key, read)) as AtPath<V, P> | undefined;
  }

  /** Atomic, and never waits. */
  has(key: K): boolean {
    return this.lookUp(key, isPresent);
  }

  /** Stores a copy of the value. Atomic; can wait for another writer. */
  set(key: K, value: Storable<V>): this;
  set(key: K, value: Storable<V>, surplus?: unknown): this {
    refuseOptions(this.name, 'set()', surplus, NO_EXPIRY);
    this.change(key, encode(this.name, value));
    return this;
  }

  /** As `set`, but returns the value that it replaced, or `undefined`. Atomic; can wait for another writer. */
  getAndSet(key: K, value: Storable<V>): DeepReadonly<V> | undefined {
    let old: unknown;
    this.change(key, encode(this.name, value), (at: number): boolean => {
      old = valueAt(at);
      return true;
    });
    return revive(old) as DeepReadonly<V> | undefined;
  }

  /** Returns whether the key was there. Atomic; can wait for another writer. */
  delete(key: K): boolean {
    return this.change(key, undefined, isPresent);
  }

  /**
   * Stores the value unless the key is there. Returns the existing value, or `undefined` if this call stored
   * its own. Atomic; can wait for another writer.
   */
  putIfAbsent(key: K, value: Storable<V>): DeepReadonly<V> | undefined;
  putIfAbsent(key: K, value: Storable<V>, surplus?: unknown): DeepReadonly<V> | undefined {
    refuseOptions(this.name, 'putIfAbsent()', surplus, NO_EXPIRY);
    let existing: unknown;
    this.change(key, encode(this.name, value), (at: number): boolean => {
      existing = valueAt(at);
      return at === ABSENT;
    });
    return revive(existing) as DeepReadonly<V> | undefined;
  }

  /**
   * Stores `next` if `get(key)` equals `expected` by content, so `undefined` matches an absent key. Returns
   * whether it did. Atomic; can wait for another writer.
   */
  compareAndSet(key: K, expected: Storable<V> | undefined, next: Storable<V>): boolean {
    const condition = equalTo(this.name, expected);
    return this.change(key, encode(this.name, next), condition);
  }

  /**
   * Deletes the key if it is there and its value equals `expected` by content. Returns whether it did. Atomic;
   * can wait for another writer.
   */
  compareAndDelete(key: K, expected: Storable<V>): boolean {
    const equal = equalTo(this.name, expected);
    return this.change(key, undefined, (at: number): boolean => at !== ABSENT && equal(at));
  }

  /**
   * Replaces the key's value with what `remap` returns, or deletes the key if that is `undefined`, and returns
   * the new value. Atomic; can wait for another writer. `remap` runs exactly once, while other writes to the key
   * wait. If it throws, returns a promise or its thread dies, nothing changes. It must not write to this map.
   */
  compute(key: K, remap: (old: DeepReadonly<V> | undefined) => Storable<V>): DeepReadonly<V>;
  compute(
    key: K,
    remap: (old: DeepReadonly<V> | undefined) => Storable<V> | undefined,
  ): DeepReadonly<V> | undefined;
  compute(
    key: K,
    remap: (old: DeepReadonly<V> | undefined) => Storable<V> | undefined,
    surplus?: unknown,
  ): DeepReadonly<V> | undefined {
    refuseOptions(this.name, 'compute()', surplus, NO_EXPIRY);
    requireFunction(this.name, 'compute()', remap);
    return this.#compute('compute()', key, undefined, (old: unknown): unknown =>
      remap(old as DeepReadonly<V>),
    );
  }

  /**
   * Returns the key's value, first storing what `create` returns if the key is absent. As `compute`, but `create`
   * runs at most once, and the call never waits if the key is there.
   */
  computeIfAbsent(key: K, create: (key: K) => Storable<V>): DeepReadonly<V>;
  computeIfAbsent(key: K, create: (key: K) => Storable<V> | undefined): DeepReadonly<V> | undefined;
  computeIfAbsent(key: K, create: (key: K) => Storable<V> | undefined): DeepReadonly<V> | undefined {
    requireFunction(this.name, 'computeIfAbsent()', create);
    refuseInCallback(this[HANDLE]);
    const found = this.lookUp(key, valueOrMissing);
    if (found !== MISSING) return revive(found) as DeepReadonly<V>;
    return this.#compute('computeIfAbsent()', key, isAbsent, (): unknown => create(key));
  }

  /** As `compute`, but `remap` runs at most once: not if the key is absent. */
  computeIfPresent(
    key: K,
    remap: (old: DeepReadonly<V>) => Storable<V> | undefined,
  ): DeepReadonly<V> | undefined {
    requireFunction(this.name, 'computeIfPresent()', remap);
    return this.#compute('computeIfPresent()', key, isPresent, (old: unknown): unknown =>
      remap(old as DeepReadonly<V>),
    );
  }

  /**
   * Stores `value` if the key is absent, and otherwise what `combine` makes of the old value and `value`. As
   * `compute`, but `combine` runs at most once.
   */
  merge(
    key: K,
    value: Storable<V>,
    combine: (old: DeepReadonly<V>, value: DeepReadonly<V>) => Storable<V>,
  ): DeepReadonly<V>;
  merge(
    key: K,
    value: Storable<V>,
    combine: (old: DeepReadonly<V>, value: DeepReadonly<V>) => Storable<V> | undefined,
  ): DeepReadonly<V> | undefined;
  merge(
    key: K,
    value: Storable<V>,
    combine: (old: DeepReadonly<V>, value: DeepReadonly<V>) => Storable<V> | undefined,
    surplus?: unknown,
  ): DeepReadonly<V> | undefined {
    refuseOptions(this.name, 'merge()', surplus, NO_EXPIRY);
    requireFunction(this.name, 'merge()', combine);
    return this.#compute('merge()', key, undefined, merging(this.name, value, combine));
  }

  #compute(
    operation: string,
    key: K,
    condition: Precondition | undefined,
    remap: Remap,
  ): DeepReadonly<V> | undefined {
    return compute(this.#store, this[HANDLE], operation, key, condition, remap) as
      | DeepReadonly<V>
      | undefined;
  }

  /** Calls `visit` once for each element of `entries()`, with nothing locked. Never waits. */
  forEach(visit: (value: DeepReadonly<V>, key: K, map: this) => void, thisArg?: unknown): void {
    requireFunction(this.name, 'forEach()', visit);
    for (const [key, value] of this.entries()) visit.call(thisArg, value, key, this);
  }

  /** The same as `entries()`. */
  [Symbol.iterator](): MapIterator<[K, DeepReadonly<V>]> {
    return this.entries();
  }

  /** @internal */
  protected contents(): unknown {
    return preview(Map<K, unknown>, this.size, this);
  }
}
