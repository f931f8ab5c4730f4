import type { Ref } from '../heap/layout.js';
import { HANDLE } from '../heap/objects/shared-object.js';
import { checkNoSurplus } from '../locks/internal/surplus.js';
import { Schedule } from '../refresh/internal/schedule.js';
import type { Entries, Loader } from '../refresh/loader.js';
import type { Refresher, RefreshOptions } from '../refresh/refresher.js';
import type { Sink } from '../values/sink.js';
import type { Key } from '../values/types.js';
import { Items } from '../versions/table/replace.js';
import { isPresent, type Precondition } from './internal/common.js';
import { SetBase } from './internal/set-base.js';
import { readItemKey } from './sorted/node.js';
import { replaceTree, treePublisher } from './sorted/publisher.js';
import { type RangeOptions, range } from './sorted/range.js';
import { above, below, edge, lookUp, sizeOf } from './sorted/tree.js';
import { change, clear, poll, sortedSpec } from './sorted/writes.js';
import { SortedSetSnapshot } from './sorted-snapshots.js';

/**
 * A set in order: numeric for numbers and bigints, by code unit for strings. It holds one of those three kinds at a
 * time. Reads never wait; writers take brief turns.
 */
export class ConcurrentSortedSet<K extends Key = Key> extends SetBase<K> {
  /** Opens the set of that name, creating it empty if it is new. */
  constructor(name: string);
  constructor(name: string, surplus?: unknown) {
    checkNoSurplus(
      name,
      'new ConcurrentSortedSet()',
      surplus,
      'Keys are in their natural order; fill it with replace().',
    );
    super(name, sortedSpec('ConcurrentSortedSet'));
  }

  /** Exact. Atomic, and never waits. */
  get size(): number {
    return sizeOf(this[HANDLE]);
  }

  /** Removes everything at one instant. Atomic; can wait for another writer. */
  clear(): void {
    clear(this[HANDLE]);
  }

  /** Atomic, and never waits. */
  has(key: K): boolean {
    return lookUp(this[HANDLE], key, isPresent);
  }

  /**
   * Puts these keys in the place of all that are there, at one instant, and returns how often that has been done.
   * They may come in any order, though ascending is quickest.
   * Atomic: if it throws, nothing has changed. It waits for no reader and no callback.
   */
  replace(keys: Iterable<K>): number {
    return replaceTree(this[HANDLE], Items.KEYS, keys);
  }

  /**
   * Replaces the contents with what `load` returns, now and then once a period, as `SnapshotMap.keepFresh` does.
   * Each load is published atomically or not at all. Never waits.
   */
  keepFresh(load: Loader<Entries<K>>, options: RefreshOptions<SortedSetSnapshot<K>>): Refresher {
    return new Schedule(treePublisher(this[HANDLE], Items.KEYS, SortedSetSnapshot<K>), load, options);
  }

  /** Removes and returns what `first()` gives. Atomic; can wait for another writer. */
  pollFirst(): K | undefined {
    return poll(this[HANDLE], false, readItemKey<K>);
  }

  /** Removes and returns what `last()` gives. Atomic; can wait for another writer. */
  pollLast(): K | undefined {
    return poll(this[HANDLE], true, readItemKey<K>);
  }

  /** The least key. Atomic, and never waits. */
  first(): K | undefined {
    return edge(this[HANDLE], false, readItemKey<K>);
  }

  /** The greatest key. Atomic, and never waits. */
  last(): K | undefined {
    return edge(this[HANDLE], true, readItemKey<K>);
  }

  /** The greatest key at or before `key`. Atomic, and never waits. */
  floor(key: K): K | undefined {
    return below(this[HANDLE], key, true, readItemKey<K>);
  }

  /** The least key at or after `key`. Atomic, and never waits. */
  ceiling(key: K): K | undefined {
    return above(this[HANDLE], key, true, readItemKey<K>);
  }

  /** The greatest key before `key`. Atomic, and never waits. */
  lower(key: K): K | undefined {
    return below(this[HANDLE], key, false, readItemKey<K>);
  }

  /** The least key after `key`. Atomic, and never waits. */
  higher(key: K): K | undefined {
    return above(this[HANDLE], key, false, readItemKey<K>);
  }

  /**
   * The keys from `from` up to but not including `to`, as they were at this call. Never waits. That version stays
   * in memory until the iterator ends, is left by `break`, or is garbage.
   */
  range(options: RangeOptions<K> = {}): SetIterator<K> {
    return range(this[HANDLE], options, readItemKey<K>);
  }

  /** The same as `range(options)`. */
  keys(options: RangeOptions<K> = {}): SetIterator<K> {
    return this.range(options);
  }

  /** The same as `range(options)`. */
  override values(options: RangeOptions<K> = {}): SetIterator<K> {
    return this.range(options);
  }

  /** `[key, key]` for each element of `range(options)`. */
  override entries(options: RangeOptions<K> = {}): SetIterator<[K, K]> {
    return range(this[HANDLE], options, (leaf: Ref, i: number): [K, K] => {
      const key = readItemKey<K>(leaf, i);
      return [key, key];
    });
  }

  /** @internal */
  protected change(key: K, value: Sink | undefined, condition: Precondition): boolean {
    return change(this[HANDLE], key, value, condition);
  }
}
