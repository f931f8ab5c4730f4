/** For arguments that the nearest class in Java or JavaScript takes, and that ours would otherwise drop in silence. */
import { nameIn } from '../../common/checks.js';
import { describe, InvalidArgumentError } from '../../common/errors.js';
import { host } from '../../platform/host.js';

export const NEVER_WAITS: string = 'It never waits: give { timeout } to the method that does.';
export const ALWAYS_FAIR: string = 'It is always first come, first served.';

function surplusError(name: unknown, call: string, surplus: unknown, advice: string): InvalidArgumentError {
  return new InvalidArgumentError(
    nameIn(name),
    `${call} has no use for the argument ${describe(surplus)}. ${advice}`,
  );
}

function isRecord(value: unknown): value is object {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** As everywhere, an option that is `undefined` is not set. */
function setsAnything(options: object): boolean {
  return Object.values(options).some((value: unknown): boolean => value !== undefined);
}

export function checkNoSurplus(name: unknown, call: string, surplus: unknown, advice: string): void {
  if (surplus === undefined || surplus === null || (isRecord(surplus) && !setsAnything(surplus))) return;
  throw surplusError(name, call, surplus, advice);
}

/** As `checkNoSurplus`, but refuses only a plain object, so that a method that is passed to `forEach` still works. */
export function refuseOptions(name: string, call: string, surplus: unknown, advice: string): void {
  if (!isRecord(surplus) || !setsAnything(surplus)) return;
  throw new InvalidArgumentError(name, `${call} takes no options. ${advice}`);
}

let warned: Set<string> | undefined;

/**
 * Warns, once for each method, of a count other than `actual`. It does not throw: a method that releases or wakes
 * may be bound and used as an event's listener, and then gets arguments that mean nothing to it.
 */
export function warnOfCount(
  name: string,
  call: string,
  count: unknown,
  actual: number,
  advice: string,
): void {
  if (typeof count !== 'number' || count === actual || count < 1 || warned?.has(call)) return;
  warned = (warned ?? new Set<string>()).add(call);
  host.warn(surplusError(name, call, count, advice));
}
