/** Argument checks that several kinds of object share. `name` is the object to name in the error. */
import { describe, InvalidArgumentError, OnecopyError } from './errors.js';

/** The greatest count that fits a word. */
export const MAX_COUNT: number = 2 ** 31 - 1;

export function requireFunction(name: string | undefined, operation: string, value: unknown): void {
  if (typeof value !== 'function') {
    throw new InvalidArgumentError(name, `${operation} takes a function, not ${describe(value)}.`);
  }
}

/** Returns `value`. Here and below, `name` may be a constructor's argument that has not been checked yet. */
export function checkInteger(
  name: unknown,
  what: string,
  value: unknown,
  least: number,
  most: number,
): number {
  if (Number.isInteger(value) && (value as number) >= least && (value as number) <= most)
    return value as number;
  throw new InvalidArgumentError(
    nameIn(name),
    `${what} must be an integer from ${least} to ${most}, not ${describe(value)}.`,
  );
}

/** Throws unless `options` is an object that sets none but the `known` keys. */
export function checkOptions(name: unknown, options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) {
    const message = `options must be an object like { ${known.join(', ')} }, not ${describe(options)}.`;
    throw new InvalidArgumentError(nameIn(name), message);
  }
  for (const key of Object.keys(options)) {
    if (known.includes(key) || (options as Record<string, unknown>)[key] === undefined) continue;
    throw new InvalidArgumentError(
      nameIn(name),
      `there is no option ${describe(key)}. Use ${known.join(', ')}.`,
    );
  }
}

/** Throws unless `value` is `undefined` or one of `choices`. */
export function checkChoice(name: unknown, what: string, value: unknown, choices: readonly unknown[]): void {
  if (value === undefined || choices.includes(value)) return;
  const message = `${what} must be ${choices.map(describe).join(' or ')}, not ${describe(value)}.`;
  throw new InvalidArgumentError(nameIn(name), message);
}

/** Throws unless `value` is `undefined` or of that type. */
export function checkType(
  name: unknown,
  what: string,
  value: unknown,
  type: 'boolean' | 'function' | 'string',
): void {
  if (value === undefined || typeof value === type) return;
  throw new InvalidArgumentError(nameIn(name), `${what} must be a ${type}, not ${describe(value)}.`);
}

/** Returns `ms`, which may be `Infinity`. */
export function checkDuration(name: string, what: string, ms: unknown): number {
  if (typeof ms === 'number' && ms > 0) return ms;
  throw new InvalidArgumentError(name, `${what} must be more than 0 milliseconds, not ${describe(ms)}.`);
}

export function checkSignal(name: string | undefined, signal: AbortSignal | undefined): void {
  if (signal === undefined || typeof signal?.addEventListener === 'function') return;
  throw new InvalidArgumentError(name, `signal must be an AbortSignal, not ${describe(signal)}.`);
}

/** For an error about a constructor's other arguments, which is thrown before the name is checked. */
export function nameIn(name: unknown): string | undefined {
  return typeof name === 'string' ? name : undefined;
}

/** One property load, so it may be asked at every call. */
export function isDeclaredAsync(fn: unknown): boolean {
  return (fn as { [Symbol.toStringTag]?: string } | undefined)?.[Symbol.toStringTag] === 'AsyncFunction';
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return (
    typeof value === 'object' && typeof (value as Partial<PromiseLike<unknown>> | null)?.then === 'function'
  );
}

/** Returns what a callback returned, unless that is a promise. */
export function requireSettled<T>(name: string, operation: string, result: T): T {
  if (!isThenable(result)) return result;
  const message = `the callback of ${operation} returned a promise, so nothing was changed. Await what it needs beforehand.`;
  throw asyncCallbackError(name, result, message);
}

/** The error for a callback that had to be synchronous and returned `promise`. */
export function asyncCallbackError(
  name: string,
  promise: PromiseLike<unknown>,
  message: string,
): OnecopyError {
  // The caller hears of the mistake; what the callback goes on to throw would only repeat it.
  if (promise instanceof Promise) promise.catch((): void => {});
  return new OnecopyError('ERR_ASYNC_CALLBACK', name, message);
}
