import { describe, InvalidArgumentError } from '../platform/errors.js';

export const MAX_COUNT: number = 2 ** 31 - 1;

/** `name` may be a constructor's argument that has not been checked yet. */
export function checkInteger(name: unknown, what: string, value: number, least: number, most: number): void {
  if (!Number.isInteger(value) || value < least || value > most) {
    throw new InvalidArgumentError(
      nameIn(name),
      `${what} must be an integer from ${least} to ${most}, not ${describe(value)}.`,
    );
  }
}

/** Throws unless `options` is an object with none but the `known` keys. */
export function checkOptions(name: unknown, options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) {
    const message = `options must be an object like { ${known.join(', ')} }, not ${describe(options)}.`;
    throw new InvalidArgumentError(nameIn(name), message);
  }
  for (const key of Object.keys(options)) {
    if (!known.includes(key)) checkChoice(name, 'an option', key, known);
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
