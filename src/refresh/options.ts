/** Checking a refresher's options, and what follows from them: retry delays and where errors go. */
import { checkDuration, checkOptions, checkType } from '../common/checks.js';
import { describe, InvalidArgumentError, LimitError } from '../common/errors.js';
import { host } from '../platform/host.js';
import { LoadError, summarize } from './errors.js';
import type { RefreshOptions } from './refresher.js';

export const DEFAULT_TIMEOUT_MS: number = 600_000;
const LONGEST_STAMP: number = 4096;
const FIRST_RETRY_MS: number = 500;
const SHORT_PERIOD_RETRY_MS: number = 30_000;
const LONGEST_RETRY_MS: number = 300_000;
/** No `retryDelay` is as long. */
export const RETRY_BOUND_MS: number = 2 * LONGEST_RETRY_MS;
/** How far failures may stretch a short period. */
const STRETCH: number = 8;

export interface RefreshSettings<View> extends RefreshOptions<View> {
  readonly timeout: number;
}

export function checkStamp(name: string, stamp: unknown): string {
  if (typeof stamp !== 'string') {
    throw new InvalidArgumentError(name, `a stamp must be a string, not ${describe(stamp)}.`);
  }
  if (stamp.length <= LONGEST_STAMP) return stamp;
  throw new LimitError(name, `a stamp has at most ${LONGEST_STAMP} characters. Use a hash of it.`);
}

export function refreshSettings<View>(name: string, options: RefreshOptions<View>): RefreshSettings<View> {
  if (typeof options !== 'object' || options === null) {
    const message = `keepFresh() needs options like { every: 1000 }, not ${describe(options)}.`;
    throw new InvalidArgumentError(name, message);
  }
  checkOptions(name, options, ['every', 'validate', 'onError', 'timeout']);
  const { every, validate, onError, timeout = DEFAULT_TIMEOUT_MS } = options;
  if (typeof every !== 'function') checkDuration(name, 'every', every);
  checkType(name, 'validate', validate, 'function');
  checkType(name, 'onError', onError, 'function');
  return { every, validate, onError, timeout: checkDuration(name, 'timeout', timeout) };
}

/** Milliseconds to wait after `failures` failures in a row: doubling up to a ceiling, plus up to half again. */
export function retryDelay(period: number, failures: number): number {
  const ceiling = Math.max(
    Math.min(period * STRETCH, SHORT_PERIOD_RETRY_MS),
    Math.min(period, LONGEST_RETRY_MS),
  );
  const delay = Math.min(Math.min(period, FIRST_RETRY_MS) * 2 ** (failures - 1), ceiling);
  return delay * (1 + host.random32() / 2 ** 33);
}

/** Hands an error to `onError`, or warns of it. If `onError` itself fails, that is a warning too. */
export function report(
  name: string,
  onError: ((error: unknown) => unknown) | undefined,
  error: unknown,
): void {
  if (onError === undefined) {
    host.warn(new LoadError(name, ...summarize(error), { cause: error }));
    return;
  }
  const tell = async (): Promise<unknown> => onError(error);
  tell().catch((failure: unknown): void => host.warn(failure));
}
