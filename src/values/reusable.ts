/**
 * Decodes a value so that the same object can be handed out again and again.
 *
 * Frozen data is safe to share. A `Map`, `Set` or `Date` can still be changed by borrowing the prototype's
 * method (`Map.prototype.set.call(...)`), so each is compared with a private twin before reuse. For a large
 * collection that would cost as much as decoding it, so its own reading methods answer from the twin instead
 * and only its size is compared. Binary data and `RegExp`s must be private copies, and are never reused.
 */
import { decodeInspecting } from './decode.js';
import type { Collection } from './objects/frozen.js';

const LARGEST_COMPARED: number = 32;

export interface Reusable {
  readonly value: unknown;
  /** Whether `value` may be returned once more. `undefined` means always. */
  readonly intact: (() => boolean) | undefined;
}

export function decodeReusable(at: number): Reusable {
  const checks: (() => boolean)[] = [];
  const value = decodeInspecting(at, (part: object): void => {
    checks.push(checkFor(part));
  });
  const intact = (): boolean => checks.every((check: () => boolean): boolean => check());
  return { value, intact: checks.length === 0 ? undefined : intact };
}

function checkFor(part: object): () => boolean {
  if (part instanceof Date) {
    const time = part.getTime();
    return (): boolean => Object.is(part.getTime(), time);
  }
  if (!(part instanceof Map || part instanceof Set)) return (): boolean => false;
  const { size } = part;
  if (size > LARGEST_COMPARED) {
    readFromTwin(part);
    return (): boolean => part.size === size;
  }
  const twin = [...part.entries()].flat();
  return (): boolean => {
    let i = 0;
    for (const [key, member] of part.entries()) {
      if (!Object.is(key, twin[i++]) || !Object.is(member, twin[i++])) return false;
    }
    return part.size === size;
  };
}

function readFromTwin(part: Collection): void {
  const twin: Collection = part instanceof Map ? new Map(part) : new Set(part);
  const methods = twin as unknown as Record<PropertyKey, (() => unknown) | undefined>;
  for (const name of ['get', 'has', 'keys', 'values', 'entries', Symbol.iterator]) {
    if (name in twin) Object.defineProperty(part, name, { value: methods[name]?.bind(twin) });
  }
  Object.defineProperty(part, 'forEach', {
    value(visit: (member: unknown, key: unknown, owner: Collection) => void, thisArg?: unknown): void {
      for (const [key, member] of twin.entries()) visit.call(thisArg, member, key, part);
    },
  });
}
