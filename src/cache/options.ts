import { checkDuration, checkInteger, checkOptions, checkType } from '../common/checks.js';
import { describe, InvalidArgumentError } from '../common/errors.js';
import type { AsyncWaitOptions, WaitOptions } from '../heap/wait/wait.js';
import type { Storable } from '../values/types.js';

/** Gives a key's value, or `undefined` if it has none. */
export type CacheLoader<K, V> = (key: K) => Storable<V> | undefined | PromiseLike<Storable<V> | undefined>;

/** What every thread that opens a cache must agree on. One that gives none takes those of the cache. */
export interface CacheSettings {
  /** The most entries to keep. */
  readonly maxEntries?: number | undefined;
  /** The most bytes that entries may take: their keys, their values and about 40 bytes each (96 with times). */
  readonly maxBytes?: number | undefined;
  /** Milliseconds after which an entry expires, counted from when it was stored. */
  readonly expireAfterWrite?: number | undefined;
  /** Milliseconds after which an entry expires, counted from when it was last stored or read. */
  readonly expireAfterAccess?: number | undefined;
  /** Milliseconds after which a read starts one reload, and goes on returning the old value meanwhile. */
  readonly refreshAfterWrite?: number | undefined;
  /**
   * Numbers these settings, so that they can change while the cache is in use, as in a rolling restart. A higher
   * number than the cache has replaces its settings, and a lower one takes them as they are. By default 0.
   */
  readonly revision?: number | undefined;
  /** Replaces the clock, for tests. It gives milliseconds, never goes back, and agrees between threads. */
  readonly clock?: (() => number) | undefined;
}

/** The settings as a cache keeps them: `Infinity` means no limit. */
export type Settings = { readonly [S in Exclude<keyof CacheSettings, 'clock'>]-?: number };

export interface LoadingCacheOptions<K, V> extends CacheSettings {
  /** Runs in the thread that missed, with no lock held. */
  readonly load?: CacheLoader<K, V> | undefined;
  /** Told of a failed refresh, or a failed load that `getSync` could not wait for. By default a warning is emitted. */
  readonly onError?: ((error: unknown, key: K) => void) | undefined;
}

export interface CacheGetSyncOptions<K, V> extends WaitOptions {
  /** Used instead of the cache's `load` if this call has to load. */
  readonly load?: CacheLoader<K, V> | undefined;
}

export interface CacheGetOptions<K, V> extends CacheGetSyncOptions<K, V>, AsyncWaitOptions {}

export interface CacheComputeOptions {
  /** Milliseconds from the entry's creation to its expiry, instead of `expireAfterWrite`. Updates keep that deadline. */
  readonly ttl?: number | undefined;
}

export interface CacheSetOptions {
  /** Milliseconds after which this entry expires, instead of `expireAfterWrite`. It may be `Infinity`. */
  readonly ttl?: number | undefined;
}

/** How a cache's label says that the cache has a `clock`. */
export const REPLACED_CLOCK: string = 'a replaced clock';

const BOUNDS: readonly ('maxEntries' | 'maxBytes')[] = ['maxEntries', 'maxBytes'];
const DURATIONS: readonly ('expireAfterWrite' | 'expireAfterAccess' | 'refreshAfterWrite')[] = [
  'expireAfterWrite',
  'expireAfterAccess',
  'refreshAfterWrite',
];

/** Checks the options, of which `callbacks` are the ones beyond the settings. Returns `undefined` if they give none. */
export function checkSettings(
  name: string,
  options: CacheSettings,
  callbacks: readonly string[],
): Settings | undefined {
  checkOptions(name, options, [...callbacks, ...BOUNDS, ...DURATIONS, 'revision', 'clock']);
  for (const option of [...callbacks, 'clock'])
    checkType(name, option, Reflect.get(options, option), 'function');
  for (const option of DURATIONS)
    if (options[option] !== undefined) checkDuration(name, option, options[option]);
  for (const option of BOUNDS) {
    const value = options[option];
    if (value === undefined || value === Number.POSITIVE_INFINITY) continue;
    if (Number.isInteger(value) && value >= 0) continue;
    throw new InvalidArgumentError(name, `${option} must be an integer, 0 or more, not ${describe(value)}.`);
  }
  const none = Number.POSITIVE_INFINITY;
  const { maxEntries = none, maxBytes = none, revision = 0 } = options;
  const { expireAfterWrite = none, expireAfterAccess = none, refreshAfterWrite = none } = options;
  checkInteger(name, 'revision', revision, 0, Number.MAX_SAFE_INTEGER);
  const settings = { maxEntries, maxBytes, expireAfterWrite, expireAfterAccess, refreshAfterWrite, revision };
  return describeSettings(settings, options.clock !== undefined) === NO_SETTINGS ? undefined : settings;
}

const NO_SETTINGS: string = 'default settings';

/** As in `maxEntries 10, revision 2`. Equal settings have equal text. */
export function describeSettings(settings: Settings, hasClock: boolean): string {
  const parts = [...BOUNDS, ...DURATIONS].flatMap((option: keyof Settings): string[] =>
    Number.isFinite(settings[option]) ? [`${option} ${settings[option]}`] : [],
  );
  if (settings.revision !== 0) parts.push(`revision ${settings.revision}`);
  if (hasClock) parts.push(REPLACED_CLOCK);
  return parts.join(', ') || NO_SETTINGS;
}

export function ttlOf(name: string, options: CacheSetOptions | undefined): number | undefined {
  if (options === undefined) return undefined;
  checkOptions(name, options, ['ttl']);
  const { ttl } = options;
  return ttl === undefined ? undefined : checkDuration(name, 'ttl', ttl);
}
