/** Reaches one nested field of a stored value without decoding the rest. */

import { describe, InvalidArgumentError } from '../common/errors.js';
import { bytes, data } from '../heap/memory.js';
import { Unrevived } from './classes.js';
import { countAt, decode, doubleIn, doublesAt, entriesAt } from './decode.js';
import { corrupt, sizeAt, slotOf, Tag, Value } from './format.js';
import { elementBytes, readBinary } from './objects/binary.js';
import { shapeAt } from './shapes.js';
import type { Step } from './types.js';

const ABSENT: number = 0;

/** Call it before the section in which `decodeIn` runs. */
export function checkPath(name: string, path: readonly Step[]): void {
  if (!Array.isArray(path)) {
    throw new InvalidArgumentError(name, `a path is an array such as ['loc', 0], not ${describe(path)}.`);
  }
  for (let i = 0; i < path.length; i++) {
    if (typeof path[i] !== 'string' && typeof path[i] !== 'number') {
      throw new InvalidArgumentError(name, `a path holds strings and numbers, not ${describe(path[i])}.`);
    }
  }
}

/** What `path` leads to in the value at byte `at`, deeply frozen, or `undefined`. Only own data is found. */
export function decodeIn(at: number, path: readonly Step[]): unknown {
  let found = at;
  for (let i = 0; i < path.length; i++) {
    const tag = bytes[found];
    if (tag === Tag.SHAPED) found = inShaped(found, path[i]);
    else if (tag === Tag.BINARY) return i === path.length - 1 ? inBinary(found, indexOf(path[i])) : undefined;
    else if (tag === Tag.DOUBLES)
      return i === path.length - 1 ? inDoubles(found, indexOf(path[i])) : undefined;
    else if (tag === Tag.INSTANCE) return inInstance(found, path.slice(i));
    else found = inOther(found, tag, path[i]);
    if (found === ABSENT) return undefined;
  }
  return decode(found);
}

function skip(from: number, count: number): number {
  let at = from;
  for (let left = count; left > 0; left--) at += sizeAt(at);
  return at;
}

/** The array index that a step names, or `Infinity`. */
function indexOf(step: Step): number {
  const index = typeof step === 'number' || String(Number(step)) === step ? Number(step) : -1;
  return Number.isInteger(index) && index >= 0 ? index : Number.POSITIVE_INFINITY;
}

function inShaped(at: number, step: Step): number {
  const shape = shapeAt(data.getUint16(at + Value.SHAPE, true));
  const key = typeof step === 'string' ? step : String(step);
  if (key !== shape.lastKey) {
    shape.lastKey = key;
    shape.lastPosition = shape.positions.get(key) ?? -1;
  }
  return shape.lastPosition < 0 ? ABSENT : skip(at + Value.FIELDS, shape.lastPosition);
}

function inOther(at: number, tag: Tag, step: Step): number {
  if (tag === Tag.DICTIONARY || tag === Tag.BARE_DICTIONARY) return inDictionary(at, String(step));
  if (tag === Tag.MAP) return amongPairs(at + Value.MEMBERS, countAt(at), step);
  const index = indexOf(step);
  if (tag === Tag.SHORT_ARRAY)
    return index < bytes[at + Value.COUNT] ? skip(at + Value.SHORT_ELEMENTS, index) : ABSENT;
  if (tag !== Tag.ARRAY || index >= countAt(at)) return ABSENT;
  const offset = data.getUint32(
    at + Value.OFFSETS + Math.floor(index / Value.STRIDE) * Value.OFFSET_BYTES,
    true,
  );
  return skip(at + offset, index % Value.STRIDE);
}

function inDictionary(at: number, key: string): number {
  const slots = data.getUint32(at + Value.SLOTS, true);
  if (slots === 0) return amongPairs(entriesAt(at), countAt(at), key);
  const seed = data.getUint32(at + Value.SEED, true);
  if (entriesAt(at) > at + sizeAt(at)) throw corrupt(at);
  let slot = slotOf(key, seed, slots);
  for (let left = slots; left > 0; left--, slot = (slot + 1) & (slots - 1)) {
    const offset = data.getUint32(at + Value.SLOT_OFFSETS + slot * Value.OFFSET_BYTES, true);
    if (offset === 0) return ABSENT;
    if (decode(at + offset) === key) return skip(at + offset, 1);
  }
  throw corrupt(at);
}

function amongPairs(first: number, count: number, key: Step): number {
  for (let left = count, at = first; left > 0; left--, at = skip(at, 2)) {
    const isContainer = bytes[at] >= Tag.SHORT_ARRAY && bytes[at] < Tag.SHORT_TEXT;
    const found = isContainer ? undefined : decode(at);
    if (found === key || Object.is(found, key)) return skip(at, 1);
  }
  return ABSENT;
}

/** An instance's fields need not be those of its data, so the rest of the path waits for the instance. */
function inInstance(at: number, path: readonly Step[]): Unrevived {
  return new Unrevived((decode(at) as Unrevived).value, true, path);
}

function inDoubles(at: number, index: number): number | undefined {
  return index < doublesAt(at) ? doubleIn(at, index) : undefined;
}

function inBinary(at: number, index: number): unknown {
  const type = bytes[at + Value.BINARY_TYPE];
  const size = elementBytes(type);
  const start = at + Value.BINARY_BYTES + index * size;
  if (size === 0 || start >= at + sizeAt(at)) return undefined;
  return (readBinary(type, start, start + size) as ArrayLike<unknown>)[0];
}
