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

/** For an error about a constructor's other arguments, which is thrown before the name is checked. */
export function nameIn(name: unknown): string | undefined {
  return typeof name === 'string' ? name : undefined;
}

export function isDeclaredAsync(fn: unknown): boolean {
  return Object.prototype.toString.call(fn) === '[object AsyncFunction]';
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
