/** Which built-in type an object is, judged so that subclasses fail and other realms' objects pass. */
import type * as Util from 'node:util';
import { builtin } from '../platform/builtin.js';
import { BINARY_TYPES } from './objects/binary.js';
import { isFakeDate } from './objects/dates.js';

export const enum Builtin {
  OTHER,
  OBJECT,
  BARE_OBJECT,
  ARRAY,
  MAP,
  SET,
  DATE,
  REGEXP,
  /** The first of `BINARY_TYPES`, which follow in order. */
  BINARY,
}

/** From `Builtin.OBJECT` to `Builtin.REGEXP`. */
const NAMES: readonly (string | undefined)[] = ['Object', undefined, 'Array', 'Map', 'Set', 'Date', 'RegExp'];

const byPrototype: WeakMap<object, Builtin> = /* @__PURE__ */ new WeakMap();

export function builtinOf(value: object): Builtin {
  return builtinWith(Object.getPrototypeOf(value));
}

/** The built-in type of the objects that have this prototype. */
export function builtinWith(prototype: object | null): Builtin {
  if (prototype === Object.prototype) return Builtin.OBJECT;
  if (prototype === Array.prototype) return Builtin.ARRAY;
  if (prototype === null) return Builtin.BARE_OBJECT;
  let found = byPrototype.get(prototype);
  if (found === undefined) {
    found = identify(prototype);
    byPrototype.set(prototype, found);
  }
  return found;
}

/** By name, since test runners such as Jest load code in a realm whose built-ins are not those that made its input. */
function identify(prototype: object): Builtin {
  if (prototype === globalThis.Buffer?.prototype) return Builtin.BINARY + BINARY_TYPES.indexOf('Buffer');
  if (isFakeDate(prototype)) return Builtin.DATE;
  // Under `--frozen-intrinsics` it is an accessor.
  const type: unknown = Object.hasOwn(prototype, 'constructor') && prototype.constructor;
  if (typeof type !== 'function') return Builtin.OTHER;
  const index = [...NAMES, ...BINARY_TYPES].indexOf(type.name);
  if (index < 0) return Builtin.OTHER;
  // The prototype that frozen.ts puts beneath a date, a map or a set.
  if (
    ['Date', 'Map', 'Set'].includes(type.name) &&
    Object.isFrozen(prototype) &&
    Object.getPrototypeOf(prototype) === type.prototype
  ) {
    return builtinWith(type.prototype);
  }
  const genuine =
    type === (globalThis as Record<string, unknown>)[type.name] ||
    /\{\s*\[native code\]\s*\}$/.test(Function.prototype.toString.call(type));
  return genuine && type.prototype === prototype ? Builtin.OBJECT + index : Builtin.OTHER;
}

let brandChecks: readonly ((value: object) => boolean)[] | undefined;

function succeeds(probe: (value: never) => unknown): (value: object) => boolean {
  return (value: object): boolean => {
    try {
      probe(value as never);
      return true;
    } catch {
      return false;
    }
  };
}

function createBrandChecks(): readonly ((value: object) => boolean)[] {
  const types = builtin<typeof Util>('node:util')?.types;
  if (types !== undefined) {
    const { isMap, isSet, isAnyArrayBuffer, isWeakMap, isWeakSet, isPromise, isBoxedPrimitive } = types;
    return [isMap, isSet, isAnyArrayBuffer, isWeakMap, isWeakSet, isPromise, isBoxedPrimitive];
  }
  // An exception takes microseconds, which every `{}` must not pay.
  return [
    (value: Map<unknown, unknown>): unknown => Map.prototype.has.call(value, 0),
    (value: Set<unknown>): unknown => Set.prototype.has.call(value, 0),
    (value: ArrayBuffer): unknown => new DataView(value),
  ]
    .map(succeeds)
    .map(
      (check: (value: object) => boolean) =>
        (value: object): boolean =>
          Object.getPrototypeOf(value) === null && check(value),
    );
}

/** Whether something with a plain object's prototype, or with none, has contents that are not properties. */
export function isDisguised(value: object): boolean {
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return true;
  if (/^\[object (Date|RegExp|Error|Number|Boolean|String)\]$/.test(Object.prototype.toString.call(value)))
    return true;
  brandChecks ??= createBrandChecks();
  for (let i = 0; i < brandChecks.length; i++) if (brandChecks[i](value)) return true;
  return false;
}
