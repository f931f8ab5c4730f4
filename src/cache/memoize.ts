import { isDeclaredAsync, requireFunction } from '../common/checks.js';
import { InvalidArgumentError, OnecopyError } from '../common/errors.js';
import { printAs, titleOf } from '../common/inspect.js';
import { openHandle } from '../heap/objects/handle.js';
import { encode } from '../values/encode.js';
import { fingerprint } from '../values/equal.js';
import type { DeepReadonly } from '../values/types.js';
import { loadsAreAsync } from './loading/leader.js';
import { GAVE_UP, loadAsync, loadBlocking } from './loading/misses.js';
import { refreshNow, turnForRefreshes } from './loading/refreshes.js';
import { type Load, Purpose } from './loading/request.js';
import { type CacheSettings, checkSettings } from './options.js';
import { type CacheStats, statsOf } from './stats.js';
import { lookup } from './store/lookup.js';
import { openCache, specOf } from './store/open.js';
import { invalidateAll, invalidateKey } from './store/writes.js';

export interface MemoizeOptions<A extends unknown[]> extends CacheSettings {
  /** Told of a failed refresh. By default a warning is emitted. */
  readonly onError?: ((error: unknown, args: A) => void) | undefined;
}

/** What a function that gives `R` gives once it is memoized. */
export type MemoizedResult<R> = R extends PromiseLike<infer V> ? Promise<DeepReadonly<V>> : DeepReadonly<R>;

export interface Memoized<A extends unknown[], R> {
  /** Waits for a call with equal arguments that is running in any thread, or else runs the function once. */
  (...args: A): MemoizedResult<R>;
  /** Forgets the result for these arguments. As `LoadingCache.invalidate`. */
  invalidate(...args: A): boolean;
  /** Forgets every result. As `LoadingCache.invalidateAll`. */
  invalidateAll(): void;
  /** As `LoadingCache.stats`. */
  stats(): CacheStats;
  /** Frees the results and the name. Any later call, in any thread, throws `DestroyedError`. */
  destroy(): void;
}

function isPlain(argument: unknown): boolean {
  return typeof argument !== 'object' && typeof argument !== 'function' && typeof argument !== 'symbol';
}

/** The whole content of the arguments, not a digest, so different arguments never share a key. */
function keyFor(name: string, args: unknown[]): string {
  if (!args.every(isPlain)) encode(name, args);
  return args.map(fingerprint).join();
}

/** The usual advice, to call the asynchronous method, does not apply to a function. */
function explained(name: string, error: unknown): unknown {
  if (!(error instanceof OnecopyError && error.code === 'ERR_CANNOT_BLOCK' && error.objectName === name)) {
    return error;
  }
  const message =
    'another thread is computing this result, and this one cannot block. Memoize an async function.';
  return new OnecopyError(error.code, name, message);
}

/**
 * A function that gives what `fn` gives, and shares its results between all threads that memoize this name.
 * Arguments and results are data, and arguments are compared by content. If `fn` returns promises so does the
 * new function; otherwise it blocks while another thread computes the same result.
 */
export function memoize<A extends unknown[], R>(
  name: string,
  fn: (...args: A) => R,
  options: MemoizeOptions<A> = {},
): Memoized<A, R> {
  requireFunction(name, 'memoize()', fn);
  const settings = checkSettings(name, options, ['onError']);
  const cache = openCache(openHandle(name, specOf('memoize', settings, options)), settings, options);
  const { onError } = options;
  const declaredAsync = isDeclaredAsync(fn);
  // A plain function shows that it returns promises only by returning one, perhaps in another thread.
  const isAsync = (): boolean => declaredAsync || loadsAreAsync(cache);

  const find = (key: string, args: A): unknown => {
    const found = lookup(cache, key);
    if (!cache.stale) return found;
    const report = onError && ((error: unknown): void => onError(error, args));
    refreshNow(cache, key, (): R => fn(...args), report);
    return found;
  };

  const loadLater = (key: string, args: A): Promise<unknown> => {
    let waited = false;
    // Taking over from a dead thread comes after the caller has had time to change its arguments.
    const load: Load = (): R => {
      if (!waited || keyFor(name, args) === key) return fn(...args);
      throw new InvalidArgumentError(
        name,
        'an argument was changed while its call was waiting. Pass a copy.',
      );
    };
    const result = loadAsync(cache, key, load, Purpose.GET);
    waited = true;
    return result;
  };

  const callAsync = async (args: A): Promise<unknown> => {
    const key = keyFor(name, args);
    const found = find(key, args);
    if (found === undefined) return loadLater(key, args);
    if (cache.refreshing.size !== 0) await turnForRefreshes();
    return found;
  };

  const call = (...args: A): unknown => {
    if (isAsync()) return callAsync(args);
    const key = keyFor(name, args);
    let result = find(key, args);
    try {
      if (result === undefined)
        result = loadBlocking(cache, key, (): R => fn(...args), true, undefined, isAsync);
    } catch (error) {
      if (isAsync()) return Promise.reject(error);
      throw explained(name, error);
    }
    if (result === GAVE_UP) return loadLater(key, args);
    return isAsync() ? Promise.resolve(result) : result;
  };

  Object.defineProperties(call, { name: { value: fn.name }, length: { value: fn.length } });
  printAs(
    call,
    (): string => titleOf('memoize', name),
    (): CacheStats => statsOf(cache),
  );
  return Object.assign(call as (...args: A) => MemoizedResult<R>, {
    invalidate: (...args: A): boolean => invalidateKey(cache, keyFor(name, args)),
    invalidateAll: (): void => invalidateAll(cache),
    stats: (): CacheStats => statsOf(cache),
    destroy: (): void => cache.handle.destroy(),
  });
}
