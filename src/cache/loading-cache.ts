import { compute, merging } from '../collections/internal/compute.js';
import { checkType, requireFunction } from '../common/checks.js';
import { describe, InvalidArgumentError, OnecopyError } from '../common/errors.js';
import { words } from '../heap/memory.js';
import { HANDLE, SharedObject } from '../heap/objects/shared-object.js';
import {
  ASYNC_OPTIONS,
  type AsyncWaitOptions,
  checkWaitOptions,
  pickWaitOptions,
  requireBlocking,
  SYNC_OPTIONS,
} from '../heap/wait/wait.js';
import type { DeepReadonly, Key, Storable } from '../values/types.js';
import { CallLimit } from './loading/call-limit.js';
import { purgeOrphans } from './loading/flights.js';
import { loadAsync, loadBlocking } from './loading/misses.js';
import {
  type ErrorListener,
  refreshNow,
  refreshSoon,
  reportFailure,
  turnForRefreshes,
} from './loading/refreshes.js';
import { type Load, Purpose } from './loading/request.js';
import {
  type CacheComputeOptions,
  type CacheGetOptions,
  type CacheGetSyncOptions,
  type CacheSetOptions,
  checkSettings,
  type LoadingCacheOptions,
  ttlOf,
} from './options.js';
import { type CacheStats, statsOf } from './stats.js';
import { Cache } from './store/layout.js';
import { contains, lookup, previewOf, timeLeft } from './store/lookup.js';
import { afterMaintenance } from './store/maintenance.js';
import { openCache, specOf } from './store/open.js';
import { scanKeys } from './store/scan.js';
import { stage } from './store/table.js';
import type { CacheThreadState } from './store/thread-state.js';
import { CACHE_STORE, invalidateAll, invalidateKey, setValue } from './store/writes.js';

const GET: readonly string[] = ['load', ...ASYNC_OPTIONS];
const GET_SYNC: readonly string[] = ['load', ...SYNC_OPTIONS];

/**
 * One bounded cache for all threads, which loads each missing key once however many of them ask.
 *
 * A hit takes no lock and never waits. Other operations wait for other threads' few steps of bookkeeping, writes
 * also for a `compute` callback on their key, and only those that say so for a load.
 * If a load can give `undefined`, include that in `V`.
 */
export class LoadingCache<K extends Key = Key, V = unknown> extends SharedObject {
  readonly #cache: CacheThreadState;
  readonly #load: Load | undefined;
  readonly #onError: ErrorListener | undefined;

  /** Opens the cache of that name. `load` and `onError` belong to this instance; settings are shared. */
  constructor(name: string, options: LoadingCacheOptions<K, V> = {}) {
    const settings = checkSettings(name, options, ['load', 'onError']);
    super(name, specOf('LoadingCache', settings, options));
    this.#cache = openCache(this[HANDLE], settings, options);
    this.#load = options.load as Load | undefined;
    this.#onError = options.onError as ErrorListener | undefined;
  }

  /**
   * The key's value, loaded if need be. Waits for the one load of this key, in whichever thread, and shares
   * its failure. The loader runs at most once in this call. A time-out or abort ends only this call's wait.
   */
  async get(key: K, options?: CacheGetOptions<K, V>): Promise<DeepReadonly<V>> {
    const load = this.#loaderFor(options, GET);
    options?.signal?.throwIfAborted();
    const turn = this.#cache.refreshing.size === 0 ? undefined : turnForRefreshes();
    if (turn !== undefined) await turn;
    const found = this.#lookup(key, load);
    return (found !== undefined ? found : this.#loadAsync(key, load, Purpose.GET, options)) as never;
  }

  /**
   * As `get`, but blocks. A loader that it runs must not return a promise. If the entry is due for a refresh,
   * this call may run the reload before it returns the old value, since its thread may never yield.
   */
  getSync(key: K, options?: CacheGetSyncOptions<K, V>): DeepReadonly<V> {
    const cache = this.#cache;
    const load = this.#loaderFor(options, GET_SYNC);
    requireBlocking(this.name, 'get');
    const found = lookup(cache, key);
    if (cache.stale && load !== undefined) refreshNow(cache, key, load, this.#onError);
    const value =
      found !== undefined ? found : loadBlocking(cache, key, load, false, pickWaitOptions(options));
    if (!(value instanceof Promise)) return value as DeepReadonly<V>;
    value.catch((error: unknown): void => reportFailure(cache, key, this.#onError, error));
    throw new OnecopyError(
      'ERR_DEADLOCK',
      this.name,
      `load returned a promise for ${describe(key)}, and getSync() would block the thread that has to settle ` +
        'it. The load goes on. Use await get() instead.',
    );
  }

  /**
   * As `get` for each key, with all the loads at once. The map is in the order of `keys`, without those that
   * load as `undefined`. It is not atomic, and rejects with the first failure while the other loads go on.
   */
  async getAll(keys: Iterable<K>, options?: CacheGetOptions<K, V>): Promise<Map<K, DeepReadonly<V>>> {
    const load = this.#loaderFor(options, GET);
    const wanted = this.#keysIn('getAll()', keys);
    options?.signal?.throwIfAborted();
    const turn = this.#cache.refreshing.size === 0 ? undefined : turnForRefreshes();
    if (turn !== undefined) await turn;
    const limit = new CallLimit(this.name, options ?? {});
    try {
      const values = await Promise.all(
        wanted.map(async (key: K): Promise<unknown> => {
          const found = this.#lookup(key, load);
          return found !== undefined ? found : loadAsync(this.#cache, key, load, Purpose.GET, limit);
        }),
      );
      const entries = wanted.map((key: K, i: number): [K, unknown] => [key, values[i]]);
      return new Map(entries.filter(([, value]: [K, unknown]): boolean => value !== undefined)) as never;
    } finally {
      limit.close();
    }
  }

  /** The key's value, or `undefined`. Atomic, never waits, and runs no loader, though it may queue a refresh. */
  getIfPresent(key: K): DeepReadonly<V> | undefined {
    return this.#lookup(key, this.#load) as DeepReadonly<V> | undefined;
  }

  /** Whether the key has a value. Atomic, never waits, and counts neither in `stats()` nor as an access. */
  has(key: K): boolean {
    return contains(this.#cache, key);
  }

  /** Milliseconds until the key's value expires, which may be `Infinity`; or `undefined` if it has none. As `has`. */
  expiresIn(key: K): number | undefined {
    return timeLeft(this.#cache, key);
  }

  /**
   * Stores a value. Atomic, waits for no load, and beats any in flight. A value that is `undefined`, or too
   * large for the bound, leaves the key with none.
   */
  set(key: K, value: Storable<V>, options?: CacheSetOptions): this {
    setValue(this.#cache, key, value, ttlOf(this.name, options));
    return this;
  }

  /**
   * Replaces the key's value with what `remap` returns, or removes the key if that is `undefined`, and returns the
   * new value. An entry keeps the deadline that it was created with. It runs no loader, and beats any load in flight.
   * Atomic; can wait for another writer. `remap` runs exactly once, while other writes to the key wait. If it throws,
   * returns a promise or its thread dies, nothing changes. It must not write to this cache.
   */
  compute(
    key: K,
    remap: (old: DeepReadonly<V> | undefined) => Storable<V>,
    options?: CacheComputeOptions,
  ): DeepReadonly<V>;
  compute(
    key: K,
    remap: (old: DeepReadonly<V> | undefined) => Storable<V> | undefined,
    options?: CacheComputeOptions,
  ): DeepReadonly<V> | undefined;
  compute(
    key: K,
    remap: (old: DeepReadonly<V> | undefined) => Storable<V> | undefined,
    options?: CacheComputeOptions,
  ): DeepReadonly<V> | undefined {
    requireFunction(this.name, 'compute()', remap);
    const ofOld = (old: unknown): unknown => remap(old as DeepReadonly<V> | undefined);
    return compute(CACHE_STORE, this[HANDLE], 'compute()', key, ttlOf(this.name, options), ofOld) as never;
  }

  /**
   * Stores `value` if the key has none, and otherwise what `combine` makes of the old value and `value`. As
   * `compute`, but `combine` runs at most once.
   */
  merge(
    key: K,
    value: Storable<V>,
    combine: (old: DeepReadonly<V>, value: DeepReadonly<V>) => Storable<V>,
    options?: CacheComputeOptions,
  ): DeepReadonly<V>;
  merge(
    key: K,
    value: Storable<V>,
    combine: (old: DeepReadonly<V>, value: DeepReadonly<V>) => Storable<V> | undefined,
    options?: CacheComputeOptions,
  ): DeepReadonly<V> | undefined;
  merge(
    key: K,
    value: Storable<V>,
    combine: (old: DeepReadonly<V>, value: DeepReadonly<V>) => Storable<V> | undefined,
    options?: CacheComputeOptions,
  ): DeepReadonly<V> | undefined {
    requireFunction(this.name, 'merge()', combine);
    const remap = merging(this.name, value, combine);
    return compute(CACHE_STORE, this[HANDLE], 'merge()', key, ttlOf(this.name, options), remap) as never;
  }

  /**
   * Loads the key again, or waits for a load of it that is running, while reads go on returning the old value.
   * A failure rejects and keeps the old value. The loader runs at most once in this call.
   */
  async refresh(key: K, options?: CacheGetOptions<K, V>): Promise<DeepReadonly<V>> {
    const load = this.#loaderFor(options, GET);
    options?.signal?.throwIfAborted();
    return this.#loadAsync(key, load, Purpose.RELOAD, options) as never;
  }

  /** Removes a key, and returns whether it had a value. Atomic, waits for no load, and beats any in flight. */
  invalidate(key: K): boolean {
    return invalidateKey(this.#cache, key);
  }

  /**
   * Removes every key, at one instant; or each of `keys`, as `invalidate` does. It waits for no load, and beats any
   * in flight. The statistics stay.
   */
  invalidateAll(keys?: Iterable<K>): void {
    // Anything else is what an event passes to a listener.
    if (typeof keys !== 'object' || typeof keys?.[Symbol.iterator] !== 'function') invalidateAll(this.#cache);
    else for (const key of this.#keysIn('invalidateAll()', keys)) invalidateKey(this.#cache, key);
  }

  /**
   * The keys that have values, in no particular order. Not a snapshot: a key that is present throughout comes exactly
   * once. It waits for no load, and counts as no use of any entry.
   */
  keys(): IterableIterator<K> {
    return scanKeys(this.#cache) as IterableIterator<K>;
  }

  /** How many entries there are that have not expired. Atomic, and waits for no load. */
  get size(): number {
    return afterMaintenance(this.#cache, (cell: number): number => words[cell + Cache.SIZE]);
  }

  /** Totals over all threads. Waits for no load. Hits and misses may lack other threads' very latest. */
  stats(): CacheStats {
    return statsOf(this.#cache);
  }

  /** Does at once the maintenance that otherwise runs by itself: frees expired entries. Waits for no load. */
  cleanUp(): void {
    afterMaintenance(this.#cache, purgeOrphans);
  }

  /** @internal */
  protected contents(): unknown {
    return previewOf(this.#cache);
  }

  #lookup(key: K, load: Load | undefined): unknown {
    const cache = this.#cache;
    const found = lookup(cache, key);
    if (cache.stale && load !== undefined) refreshSoon(cache, key, load, this.#onError);
    return found;
  }

  #loadAsync(
    key: K,
    load: Load | undefined,
    purpose: Purpose.GET | Purpose.RELOAD,
    options?: AsyncWaitOptions,
  ): Promise<unknown> {
    if (options?.timeout === undefined && options?.signal === undefined)
      return loadAsync(this.#cache, key, load, purpose);
    const limit = new CallLimit(this.name, options);
    return loadAsync(this.#cache, key, load, purpose, limit).finally((): void => limit.close());
  }

  /** The distinct keys, all checked. */
  #keysIn(operation: string, keys: Iterable<K>): K[] {
    if (typeof keys === 'string' || typeof keys?.[Symbol.iterator] !== 'function') {
      throw new InvalidArgumentError(this.name, `${operation} takes a list of keys, not ${describe(keys)}.`);
    }
    const distinct = [...new Set(keys)];
    for (const key of distinct) stage(this.name, key);
    return distinct;
  }

  #loaderFor(options: CacheGetOptions<K, V> | undefined, known: readonly string[]): Load | undefined {
    if (options === undefined) return this.#load;
    checkWaitOptions(this.name, options, known);
    checkType(this.name, 'load', options.load, 'function');
    return (options.load as Load | undefined) ?? this.#load;
  }
}
