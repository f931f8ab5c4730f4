/** The options that every waiting method takes. */
import { checkOptions, checkSignal } from '../../common/checks.js';
import { describe, InvalidArgumentError, OnecopyError } from '../../common/errors.js';
import { host } from '../../platform/host.js';

export interface WaitOptions {
  /** Milliseconds after which the wait fails with `TimeoutError`. */
  readonly timeout?: number | undefined;
}

export interface AsyncWaitOptions extends WaitOptions {
  /** Ends the wait, which rejects with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
}

export const ASYNC_OPTIONS: readonly string[] = ['timeout', 'signal'];
/** A signal cannot fire while its thread is blocked. */
export const SYNC_OPTIONS: readonly string[] = ['timeout'];

/** Checks the options, and returns the timeout: `Infinity` if there is none. */
export function checkWaitOptions(
  name: string,
  options: AsyncWaitOptions | undefined,
  known: readonly string[],
): number {
  if (options === undefined) return Number.POSITIVE_INFINITY;
  checkOptions(name, options, known);
  const { timeout = Number.POSITIVE_INFINITY, signal } = options;
  if (typeof timeout !== 'number' || !(timeout >= 0)) {
    throw new InvalidArgumentError(name, `timeout must be 0 or more milliseconds, not ${describe(timeout)}.`);
  }
  checkSignal(name, signal);
  return timeout;
}

/** A copy of checked options with only those that limit a wait. */
export function pickWaitOptions(options: AsyncWaitOptions | undefined): AsyncWaitOptions | undefined {
  return options && { timeout: options.timeout, signal: options.signal };
}

/** Throws where blocking is forbidden, whether or not this call would have had to block. */
export function requireBlocking(name: string, operation: string): void {
  if (host.canBlock()) return;
  const message = `${operation}Sync() cannot block this thread. Use await ${operation}() instead.`;
  throw new OnecopyError('ERR_CANNOT_BLOCK', name, message);
}
