import { HANDLE } from '../heap/objects/shared-object.js';
import { checkNoSurplus } from '../locks/internal/surplus.js';
import { Schedule } from '../refresh/internal/schedule.js';
import type { Entries, Loader } from '../refresh/loader.js';
import type { Refresher, RefreshOptions } from '../refresh/refresher.js';
import type { Sink } from '../values/sink.js';
import type { DeepReadonly, Key, Storable } from '../values/types.js';
import { Items } from '../versions/table/replace.js';
import type { Precondition } from './internal/common.js';
import { MapBase } from './internal/map-base.js';
import { decodeEntry, readEntry, readItemKey, readValue, revivedEntry } from './sorted/node.js';
import { replaceTree, treePublisher } from './sorted/publisher.js';
import { type RangeOptions, range } from './sorted/range.js';
import { above, below, edge, lookUp, sizeOf } from './sorted/tree.js';
import { change, clear, poll, SORTED_STORE, sortedSpec } from './sorted/writes.js';
import { SortedSnapshot } from './sorted-snapshots.js';

/**
 * A map in key order: numeric for numbers and bigints, by code unit for strings. It holds one of those three kinds
 * at a time. Reads never wait; writers take brief turns, and wait for a callback on their own key.
 */
export class ConcurrentSortedMap<K extends Key = Key, V = unknown> extends MapBase<K, V> {
  /** Opens the map of that name, creating it empty if it is new. */
  constructor(name: string);
  constructor(name: string, surplus?: unknown) {
    checkNoSurplus(
      name,
      'new ConcurrentSortedMap()',
      surplus,
      'Keys are in their natural order; fill it with replace().',
    );
    super(name, sortedSpec('ConcurrentSortedMap'), SORTED_STORE);
  }

  /** Exact. Atomic, and never waits. */
  get size(): number {
    return sizeOf(this[HANDLE]);
  }

  /** Removes everything at one instant. Atomic; can wait for another writer. */
  clear(): void {
    clear(this[HANDLE]);
  }

  /**
   * Puts these entries in the place of all that are there, at one instant, and returns how often that has been done.
   * They may come in any order, though ascending is quickest. A repeated key keeps its last value.
   * Atomic: if it throws, nothing has changed. It waits for no reader and no callback.
   */
  replace(entries: Iterable<readonly [K, Storable<V>]>): number {
    return replaceTree(this[HANDLE], Items.PAIRS, entries);
  }

  /**
   * Replaces the contents with what `load` returns, now and then once a period, as `SnapshotMap.keepFresh` does.
   * Each load is published atomically or not at all. Never waits.
   */
  keepFresh(
    load: Loader<Entries<readonly [K, Storable<V>]>>,
    options: RefreshOptions<SortedSnapshot<K, V>>,
  ): Refresher {
    return new Schedule(treePublisher(this[HANDLE], Items.PAIRS, SortedSnapshot<K, V>), load, options);
  }

  /** Removes and returns what `first()` gives. Atomic; can wait for another writer. */
  pollFirst(): [K, DeepReadonly<V>] | undefined {
    return revivedEntry(poll(this[HANDLE], false, decodeEntry));
  }

  /** Removes and returns what `last()` gives. Atomic; can wait for another writer. */
  pollLast(): [K, DeepReadonly<V>] | undefined {
    return revivedEntry(poll(this[HANDLE], true, decodeEntry));
  }

  /** The entry with the least key. Atomic, and never waits. */
  first(): [K, DeepReadonly<V>] | undefined {
    return revivedEntry(edge(this[HANDLE], false, decodeEntry));
  }

  /** The entry with the greatest key. Atomic, and never waits. */
  last(): [K, DeepReadonly<V>] | undefined {
    return revivedEntry(edge(this[HANDLE], true, decodeEntry));
  }

  /** The entry with the greatest key at or before `key`. Atomic, and never waits. */
  floor(key: K): [K, DeepReadonly<V>] | undefined {
    return revivedEntry(below(this[HANDLE], key, true, decodeEntry));
  }

  /** The entry with the least key at or after `key`. Atomic, and never waits. */
  ceiling(key: K): [K, DeepReadonly<V>] | undefined {
    return revivedEntry(above(this[HANDLE], key, true, decodeEntry));
  }

  /** The entry with the greatest key before `key`. Atomic, and never waits. */
  lower(key: K): [K, DeepReadonly<V>] | undefined {
    return revivedEntry(below(this[HANDLE], key, false, decodeEntry));
  }

  /** The entry with the least key after `key`. Atomic, and never waits. */
  higher(key: K): [K, DeepReadonly<V>] | undefined {
    return revivedEntry(above(this[HANDLE], key, false, decodeEntry));
  }

  /**
   * The entries from `from` up to but not including `to`, all as they were at this call. Never waits. That version
   * stays in memory until the iterator ends, is left by `break`, or is garbage.
   */
  range(options: RangeOptions<K> = {}): MapIterator<[K, DeepReadonly<V>]> {
    return range(this[HANDLE], options, readEntry<K, V>);
  }

  /** The same as `range(options)`. */
  entries(options: RangeOptions<K> = {}): MapIterator<[K, DeepReadonly<V>]> {
    return this.range(options);
  }

  /** The keys of `range(options)`, without decoding the values. */
  keys(options: RangeOptions<K> = {}): MapIterator<K> {
    return range(this[HANDLE], options, readItemKey<K>);
  }

  /** The values of `range(options)`. */
  values(options: RangeOptions<K> = {}): MapIterator<DeepReadonly<V>> {
    return range(this[HANDLE], options, readValue<V>);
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
