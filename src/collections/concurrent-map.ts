import { HANDLE } from '../heap/objects/shared-object.js';
import { checkNoSurplus } from '../locks/internal/surplus.js';
import { revive } from '../values/classes.js';
import type { Sink } from '../values/sink.js';
import type { DeepReadonly, Key } from '../values/types.js';
import { scanKeys } from './hash/scan.js';
import { change, clear, getValue, HASHED_STORE, hashedSpec, lookUp, sizeOf } from './hash/stripes.js';
import { MISSING, type Precondition, valueOrMissing } from './internal/common.js';
import { MapBase } from './internal/map-base.js';

/**
 * A hash map that many threads change one entry at a time. Reads never wait. A write waits for a `compute` or
 * `merge` callback on its own key, and briefly for writes to the 1 in 64 keys that share its stripe.
 */
export class ConcurrentMap<K extends Key = Key, V = unknown> extends MapBase<K, V> {
  /** Opens the map of that name, creating it empty if it is new. */
  constructor(name: string);
  constructor(name: string, surplus?: unknown) {
    checkNoSurplus(
      name,
      'new ConcurrentMap()',
      surplus,
      'Add entries with putIfAbsent(). For bounds or expiry, use a LoadingCache.',
    );
    super(name, hashedSpec('ConcurrentMap'), HASHED_STORE);
  }

  /** Exact when no write overlaps the call, and otherwise off by at most the writes that do. Never waits. */
  get size(): number {
    return sizeOf(this[HANDLE]);
  }

  /** The key's value, deeply frozen. One that is read often may be the same object each time. Atomic, and never waits. */
  override get(key: K): DeepReadonly<V> | undefined {
    return revive(getValue(this[HANDLE], key)) as DeepReadonly<V> | undefined;
  }

  /** Removes every entry at one instant. Atomic, and waits for no callback. */
  clear(): void {
    clear(this[HANDLE]);
  }

  /**
   * The entries, in no particular order, each as it is when it is reached. Not a snapshot: a key that is present
   * throughout comes exactly once, and one added or deleted meanwhile at most once. Never waits.
   */
  *entries(): MapIterator<[K, DeepReadonly<V>]> {
    for (const key of scanKeys(this[HANDLE])) {
      const value = this.lookUp(key as K, valueOrMissing);
      if (value !== MISSING) yield [key as K, revive(value) as DeepReadonly<V>];
    }
  }

  /** The keys of `entries()`, without decoding the values. */
  *keys(): MapIterator<K> {
    for (const key of scanKeys(this[HANDLE])) if (this.has(key as K)) yield key as K;
  }

  /** The values of `entries()`. */
  *values(): MapIterator<DeepReadonly<V>> {
    for (const [, value] of this.entries()) yield value;
  }

  /** @internal */
  protected lookUp<R>(key: K, read: (at: number) => R): R {
    return lookUp(this[HANDLE], key, read);
  }

  /** @internal */
  protected change(key: K, value: Sink | undefined, condition?: Precondition): boolean {
    return change(this[HANDLE], key, value, condition);
  }
}
