/**
 * Freezing does not reach the contents of a `Map`, `Set` or `Date`, so their mutators are shadowed by refusals.
 *
 * The object has to stay deeply equal to its original. Where `util.isDeepStrictEqual` goes by an object's constructor,
 * as from Node 22 on, all objects of a type inherit the refusals from one prototype. Where it goes by the prototype,
 * each gets them as own, hidden properties, which takes microseconds for a `Date`'s sixteen setters.
 */
import type * as Util from 'node:util';
import { builtin } from '../../platform/builtin.js';
import { NativeDate } from './dates.js';

type Refusals = readonly (readonly [method: string, refusal: PropertyDescriptor])[];

export type Collection = Map<unknown, unknown> | Set<unknown>;
type Constructor = new (...parameters: never[]) => object;

/** How the objects of one type are frozen. */
interface Freezer {
  /** The built-in class, or one whose prototype has the refusals. */
  readonly Type: Constructor;
  /** The refusals that each object needs of its own. */
  readonly own: Refusals;
}

let dates: Freezer | undefined;
let maps: Freezer | undefined;
let sets: Freezer | undefined;

function refusalsFor(type: string, prototype: object, mutators: RegExp): Refusals {
  return Object.getOwnPropertyNames(prototype)
    .filter((method: string): boolean => mutators.test(method))
    .map((method: string): [string, PropertyDescriptor] => {
      const message = `Cannot call ${method}() on a shared ${type}: it is frozen. Change a copy from thaw(), and store that.`;
      const refuse = (): never => {
        throw new TypeError(message);
      };
      // V8 defines an accessor a quarter sooner than a value.
      return [method, { get: (): unknown => refuse }];
    });
}

function shadow<T extends object>(target: T, refusals: Refusals): T {
  for (let i = 0; i < refusals.length; i++) Object.defineProperty(target, refusals[i][0], refusals[i][1]);
  return Object.freeze(target);
}

function freezerFor(Native: Constructor, mutators: RegExp): Freezer {
  const refusals = refusalsFor(Native.name, Native.prototype, mutators);
  class Frozen extends Native {}
  shadow(Frozen.prototype, [...refusals, ['constructor', { value: Native }]]);
  const sample = new Frozen();
  const inherits = builtin<typeof Util>('node:util')?.isDeepStrictEqual(sample, new Native(sample as never));
  return inherits ? { Type: Frozen, own: [] } : { Type: Native, own: refusals };
}

export function frozenDate(time: number): Date {
  dates ??= freezerFor(NativeDate, /^set/);
  return shadow(new (dates.Type as DateConstructor)(time), dates.own);
}

function freezerOf(collection: Collection): Freezer {
  if (collection instanceof Map) {
    maps ??= freezerFor(Map, /^(set|delete|clear|getOrInsert.*)$/);
    return maps;
  }
  sets ??= freezerFor(Set, /^(add|delete|clear)$/);
  return sets;
}

export function freezeCollection<T extends Collection>(collection: T): T {
  const { Type, own } = freezerOf(collection);
  return shadow(own.length === 0 ? Object.setPrototypeOf(collection, Type.prototype) : collection, own);
}
