/** Why the encoder cannot store a value, and where in it. */

import type * as Util from 'node:util';
import { LimitError, type OnecopyError, quote, UnshareableValueError } from '../../common/errors.js';
import { builtin } from '../../platform/builtin.js';
import { isNode } from '../../platform/runtime.js';

/** From this length on, `Object.values` takes longer than `hasOnlyElements`, since it boxes each fraction. */
const LEAST_INSPECTED: number = 96;

/** Carries a fault up through the containers, each of which adds its step to the path. */
export class Refusal {
  readonly what: string;
  readonly overLimit: boolean;
  path: string = '';

  constructor(what: string, overLimit: boolean = false) {
    this.what = what;
    this.overLimit = overLimit;
  }

  toError(name: string | undefined): OnecopyError {
    if (this.overLimit) return new LimitError(name, `${this.what}. Split it into several entries.`);
    return new UnshareableValueError(name, this.path, this.what);
  }
}

export class UnknownClass extends Refusal {
  constructor(instance: object) {
    // An instance's own `constructor` can mislead, as under fake timers, but some libraries set no other.
    const prototype: object = Object.getPrototypeOf(instance);
    const { constructor: type } = Object.hasOwn(prototype, 'constructor') ? prototype : instance;
    super(`an instance of ${type?.name || 'a class'}`);
  }

  override toError(name: string | undefined): OnecopyError {
    return new UnshareableValueError(
      name,
      this.path,
      this.what,
      'Store plain data instead, or see registerClass().',
    );
  }
}

export function within(error: unknown, step: string): unknown {
  if (error instanceof Refusal) error.path = step + error.path;
  return error;
}

export function stepTo(key: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${quote(key)}]`;
}

export function refuseProperty(key: string, owner: string): never {
  throw within(new Refusal(`a named property of ${owner}`), stepTo(key));
}

/** `present` is how many elements the array has, holes apart. */
export function refuseNamedProperties(array: unknown[], present: number): void {
  if (Object.values(array).length > present) refuseProperty(Object.keys(array)[present], 'an array');
}

/** As `refuseNamedProperties`, for an array of numbers without holes. */
export function refuseNamedBesideNumbers(array: unknown[], count: number): void {
  if (count < LEAST_INSPECTED || !hasOnlyElements(array, count)) refuseNamedProperties(array, count);
}

export function refuseSymbolKeys(value: object): void {
  const symbols = Object.getOwnPropertySymbols(value);
  for (let i = 0; i < symbols.length; i++) {
    if (Object.prototype.propertyIsEnumerable.call(value, symbols[i])) {
      throw within(new Refusal('a symbol key'), `[${String(symbols[i])}]`);
    }
  }
}

/** What `read` takes from a `Map`, `Set`, `Date` or `RegExp`, whose methods throw if it only has the prototype. */
export function contentsOf<T extends object, R>(value: T, read: (value: T) => R): R {
  try {
    return read(value);
  } catch (error) {
    if ((error as Error | undefined)?.name !== 'TypeError') throw error;
    throw new Refusal(`a ${value.constructor.name} that is behind a proxy, or is one by its prototype alone`);
  }
}

const NO_ELEMENTS: Util.InspectOptions = {
  maxArrayLength: 0,
  depth: 0,
  customInspect: false,
  showProxy: true,
};

/**
 * True only if an array of `length` elements has no named property. The language cannot list those without listing
 * every element too, but Node's `inspect` can. Any other output than that of a bare array is taken for a no.
 */
function hasOnlyElements(array: unknown[], length: number): boolean {
  return (
    isNode &&
    builtin<typeof Util>('node:util')?.inspect(array, NO_ELEMENTS) === `[ ... ${length} more items ]`
  );
}
