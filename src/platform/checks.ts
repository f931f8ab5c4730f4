/** Argument checks that several kinds of object share. `name` is the object to name in the error. */
import { describe, InvalidArgumentError, OnecopyError } from './errors.js';

export function requireFunction(name: string | undefined, operation: string, value: unknown): void {
  if (typeof value !== 'function') {
    throw new InvalidArgumentError(name, `${operation} takes a function, not ${describe(value)}.`);
  }
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return (
    typeof value === 'object' && typeof (value as Partial<PromiseLike<unknown>> | null)?.then === 'function'
  );
}

/** Returns what a callback returned, unless that is a promise. */
export function requireSettled<T>(name: string, operation: string, result: T): T {
  if (!isThenable(result)) return result;
  // The caller hears of the mistake below; what the callback goes on to throw would only repeat it.
  if (result instanceof Promise) result.catch((): void => {});
  throw new OnecopyError(
    'ERR_ASYNC_CALLBACK',
    name,
    `the callback of ${operation} returned a promise, so nothing was changed. Await what it needs beforehand.`,
  );
}
