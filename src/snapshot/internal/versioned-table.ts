import { requireFunction } from '../../common/checks.js';
import { HANDLE } from '../../heap/objects/shared-object.js';
import { PinnedVersion } from '../../heap/reclaim/pinned-version.js';
import { Schedule } from '../../refresh/internal/schedule.js';
import { batchesOf, type Entries, type Loader } from '../../refresh/loader.js';
import type { Refresher, RefreshOptions } from '../../refresh/refresher.js';
import type { Key } from '../../values/types.js';
import { discardingLeftovers, publishPending } from '../../versions/pending-version.js';
import {
  PUBLISHER,
  type Publisher,
  type ReplaceOptions,
  replaceAsync,
  snapshotPublisher,
} from '../../versions/publisher.js';
import { walkCurrent } from '../../versions/source.js';
import { hasCurrent } from '../../versions/table/lookup.js';
import { buildTable, buildTableAsync, Items } from '../../versions/table/replace.js';
import { allocateTable, tableSize } from '../../versions/table/table.js';
import { readCurrent } from '../../versions/version.js';
import { type Derivation, type Derived, derive } from '../derived.js';
import { VersionedObject } from './versioned-object.js';
import { keyOf, type TableView } from './views.js';

/** What `SnapshotMap` and `SnapshotSet` share. `V` is what is read, `E` what is loaded, and `S` a snapshot. */
export abstract class VersionedTable<
  K extends Key,
  V,
  E,
  S extends TableView<K, V> & { readonly version: number },
> extends VersionedObject {
  /** @internal */
  readonly [PUBLISHER]: Publisher<S>;
  readonly #items: Items;
  readonly #View: new (
    pinned: PinnedVersion,
  ) => S;

  /** @internal */
  protected constructor(name: string, items: Items, View: new (pinned: PinnedVersion) => S) {
    super(name, items === Items.PAIRS ? 'SnapshotMap' : 'SnapshotSet', allocateTable);
    this.#items = items;
    this.#View = View;
    this[PUBLISHER] = snapshotPublisher(this[HANDLE], View, (source, options) =>
      buildTableAsync(this[HANDLE], items, source, options),
    );
  }

  /** Atomic, and never waits. */
  get size(): number {
    return readCurrent(this[HANDLE], tableSize);
  }

  /** Atomic, and never waits. */
  has(key: K): boolean {
    return hasCurrent(this[HANDLE], key);
  }

  /** In insertion order. Every iterator sees the version that was current when it was made, and never waits. */
  keys(): MapIterator<K> {
    return walkCurrent(this[HANDLE], keyOf<K>);
  }

  /** Calls `fn` once for each entry of the current version, in insertion order. Never waits. */
  forEach(fn: (value: V, key: K, owner: this) => void, thisArg?: unknown): void {
    requireFunction(this.name, 'forEach()', fn);
    this.read((snapshot: S): void => {
      for (const [key, value] of snapshot.entries()) fn.call(thisArg, value, key, this);
    });
  }

  /**
   * Publishes these entries as the next version, and returns its number. Atomic: if it throws, nothing has
   * changed. It never waits for a reader. A repeated key keeps its first place and its last value.
   */
  replace(entries: Iterable<E>): number {
    return discardingLeftovers((): number => publishPending(buildTable(this[HANDLE], this.#items, entries)));
  }

  /**
   * As `replace`, from an iterable or an async iterable, letting the event loop turn as it works. Of several
   * replacements in progress, the last to finish wins. Once `signal` is aborted, nothing is published.
   */
  async replaceAsync(entries: Entries<E>, options?: ReplaceOptions): Promise<number> {
    const batches = batchesOf(entries);
    return replaceAsync(this[PUBLISHER], batches ?? entries, options, batches !== undefined);
  }

  /**
   * Replaces the contents with what `load` returns, now and then once a period. Any number of threads may call
   * it: one of them runs its `load` each period, and another takes over if that one dies or stops. Each load
   * is published atomically or not at all, and a failed one is retried. Never waits.
   */
  keepFresh(load: Loader<Entries<E>>, options: RefreshOptions<S>): Refresher {
    return new Schedule(this[PUBLISHER], load, options);
  }

  /** The current version, for many reads and across awaits. Release it when done. Atomic, and never waits. */
  snapshot(): S {
    return new this.#View(PinnedVersion.watched(this[HANDLE]));
  }

  /**
   * Calls `fn` once with a snapshot, and returns its result. The snapshot is released when `fn` returns or, if
   * it returns a promise, when that settles. Never waits.
   */
  read<R>(fn: (snapshot: S) => R): R {
    requireFunction(this.name, 'read()', fn);
    return PinnedVersion.during(this[HANDLE], (pinned: PinnedVersion): R => fn(new this.#View(pinned)));
  }

  /**
   * A value of this thread's own, such as a compiled pattern or an index, that follows the current version. `fn`
   * is called as by `read`, at the first `get()` and at the first after each change. Never waits.
   */
  derive<R>(fn: (snapshot: S) => R): Derived<R> {
    return derive(this[HANDLE], fn, (): Derivation<R> => {
      let version = 0;
      const value = this.read((snapshot: S): R => {
        version = snapshot.version;
        return fn(snapshot);
      });
      return { value, version };
    });
  }

  /** @internal */
  protected contents(): unknown {
    return this.read((snapshot: S): unknown => snapshot.contents());
  }
}
