/**
 * Bytes to values (see format.ts), by recursive descent behind one cursor. The caller keeps the block alive, by a
 * section or a pin. No user code runs, so decoding is never re-entered.
 *
 * The cursor only moves forward, no size may reach past the whole value's end, and a container's parts must end
 * where it does. So bytes that a stray write has spoilt cannot cause endless work.
 */
import { bytes, data } from '../heap/memory.js';
import { checkRegistered, StoredInstance, Unrevived } from './classes.js';
import { corrupt, offsetsFor, sizeAt, Tag, Value } from './format.js';
import { readBinary } from './objects/binary.js';
import { NativeDate } from './objects/dates.js';
import { type Collection, freezeCollection, frozenDate } from './objects/frozen.js';
import { generateReader } from './objects/generated-reader.js';
import { defineField } from './objects/records.js';
import { shapeAt } from './shapes.js';
import { closeWindow, readBigInt, readLatin1, readLatin1Within, readUtf16 } from './strings.js';

/** Told of each part that freezing cannot protect. A `Map` or `Set` is not yet frozen then. */
type Inspector = (part: object) => void;

interface Cursor {
  at: number;
  /** Where the whole value ends. */
  end: number;
  freezes: boolean;
  inspector: Inspector | undefined;
  metInstance: boolean;
}

const cursor: Cursor = { at: 0, end: 0, freezes: true, inspector: undefined, metInstance: false };

const outcome: { immutable: boolean } = { immutable: true };

/** `immutable` says whether nothing can change what the last `decode` gave, so that it may be handed out twice. */
export const lastDecoded: { readonly immutable: boolean } = outcome;

/** The deeply frozen value at byte `at`. Like the two below, it is fit for the user only after `revive`. */
export function decode(at: number): unknown {
  outcome.immutable = true;
  const tag = bytes[at];
  if (tag >= Tag.SMALL_INT) return tag - Tag.SMALL_INT;
  if (tag >= Tag.SHORT_TEXT) return readLatin1(at + Value.PAYLOAD, tag - Tag.SHORT_TEXT);
  if (tag === Tag.INT32) return data.getInt32(at + Value.PAYLOAD, true);
  if (tag === Tag.INT16) return data.getInt16(at + Value.PAYLOAD, true);
  return readWhole(at, true, undefined);
}

/** A private, changeable copy of the value at byte `at`. */
export function decodeMutable(at: number): unknown {
  return readWhole(at, false, undefined);
}

export function decodeInspecting(at: number, inspector: Inspector): unknown {
  try {
    return readWhole(at, true, inspector);
  } finally {
    cursor.inspector = undefined;
  }
}

function readWhole(at: number, freezes: boolean, inspector: Inspector | undefined): unknown {
  const end = at + sizeAt(at);
  if (end > bytes.length) throw corrupt(at);
  cursor.at = at;
  cursor.end = end;
  cursor.freezes = freezes;
  cursor.inspector = inspector;
  cursor.metInstance = false;
  closeWindow();
  const value = bytes[at] === Tag.SHAPED ? readRecord(at, end) : next();
  return cursor.metInstance ? new Unrevived(value, freezes, []) : value;
}

/** The value at the cursor, which moves past it. */
function next(): unknown {
  const at = cursor.at;
  const tag = bytes[at];
  const payload = at + Value.PAYLOAD;
  cursor.at = payload;
  if (tag >= Tag.SMALL_INT) return tag - Tag.SMALL_INT;
  if (tag >= Tag.SHORT_TEXT) {
    cursor.at = payload + tag - Tag.SHORT_TEXT;
    return readLatin1Within(payload, tag - Tag.SHORT_TEXT, cursor.end);
  }
  switch (tag) {
    case Tag.UNDEFINED:
    case Tag.HOLE:
      return undefined;
    case Tag.NULL:
      return null;
    case Tag.FALSE:
      return false;
    case Tag.TRUE:
      return true;
    case Tag.INT16:
      cursor.at = payload + 2;
      return data.getInt16(payload, true);
    case Tag.INT32:
      cursor.at = payload + 4;
      return data.getInt32(payload, true);
    case Tag.DOUBLE:
      cursor.at = payload + 8;
      return data.getFloat64(payload, true);
    case Tag.DATE:
      cursor.at = payload + 8;
      return readDate(data.getFloat64(payload, true));
    default:
      return readSized(at, tag);
  }
}

function readSized(at: number, tag: Tag): unknown {
  const end = at + data.getUint32(at + Value.SIZE, true);
  if (end > cursor.end || end < at + Value.BODY) throw corrupt(at);
  if (tag === Tag.SHAPED) return readRecord(at, end);
  const value =
    tag === Tag.SHORT_ARRAY
      ? finish(readElements(at + Value.SHORT_ELEMENTS, bytes[at + Value.COUNT]))
      : readRare(at, end, tag);
  if (cursor.at !== end) throw corrupt(at);
  return value;
}

function readRecord(at: number, end: number): object {
  const shape = shapeAt(data.getUint16(at + Value.SHAPE, true));
  cursor.at = at + Value.FIELDS;
  const record = finish(shape.read(next, bytes, data));
  if (cursor.at !== end) throw corrupt(at);
  if (shape.readsLeft > 0 && --shape.readsLeft === 0)
    shape.read = generateReader(at, { cursor, finish }) ?? shape.read;
  return record;
}

function finish<T extends object>(object: T): T {
  return cursor.freezes ? Object.freeze(object) : object;
}

function readRare(at: number, end: number, tag: Tag): unknown {
  const body = at + Value.BODY;
  cursor.at = end;
  switch (tag) {
    case Tag.LATIN1:
      return readLatin1Within(body, end - body, cursor.end);
    case Tag.UTF16:
      return readUtf16(body + ((end - body) & 1), (end - body) >>> 1);
    case Tag.BIGINT:
      return readBigInt(body, end - body);
    case Tag.ARRAY:
      return finish(
        readElements(at + Value.OFFSETS + offsetsFor(countAt(at)) * Value.OFFSET_BYTES, countAt(at)),
      );
    case Tag.DOUBLES:
      return finish(readDoubles(at));
    case Tag.DICTIONARY:
    case Tag.BARE_DICTIONARY:
      return finish(readDictionary(at, tag === Tag.DICTIONARY ? {} : Object.create(null)));
    case Tag.MAP:
    case Tag.SET:
      return readCollection(at, tag === Tag.MAP ? new Map() : new Set());
    case Tag.REGEXP: {
      const [source, flags, lastIndex] = readElements(body, 3);
      return unprotected(Object.assign(new RegExp(source as string, flags as string), { lastIndex }));
    }
    case Tag.BINARY:
      if (end === body) throw corrupt(at);
      return unprotected(readBinary(bytes[at + Value.BINARY_TYPE], at + Value.BINARY_BYTES, end));
    case Tag.INSTANCE:
      return readInstance(body);
    default:
      throw corrupt(at);
  }
}

export function countAt(at: number): number {
  const count = data.getUint32(at + Value.COUNT, true);
  if (count > sizeAt(at) || at + sizeAt(at) > bytes.length) throw corrupt(at);
  return count;
}

/** Where a dictionary's first key is. */
export function entriesAt(at: number): number {
  return at + Value.SLOT_OFFSETS + data.getUint32(at + Value.SLOTS, true) * Value.OFFSET_BYTES;
}

function readElements(first: number, count: number): unknown[] {
  const array: unknown[] = new Array(count);
  cursor.at = first;
  for (let i = 0; i < count; i++) {
    if (cursor.at >= cursor.end) throw corrupt(first);
    if (bytes[cursor.at] === Tag.HOLE) cursor.at += Value.PAYLOAD;
    else array[i] = next();
  }
  return array;
}

/** How many numbers the `DOUBLES` at byte `at` has. */
export function doublesAt(at: number): number {
  const count = countAt(at);
  if (sizeAt(at) !== Value.MEMBERS + count * Value.DOUBLE_BYTES) throw corrupt(at);
  return count;
}

export function doubleIn(at: number, index: number): number {
  return data.getFloat64(at + Value.MEMBERS + index * Value.DOUBLE_BYTES, true);
}

function readDoubles(at: number): number[] {
  const array: number[] = new Array(doublesAt(at));
  for (let i = 0; i < array.length; i++) array[i] = doubleIn(at, i);
  return array;
}

function nextText(): string {
  const at = cursor.at;
  const text = at < cursor.end ? next() : undefined;
  if (typeof text !== 'string') throw corrupt(at);
  return text;
}

function readDictionary(at: number, object: Record<string, unknown>): object {
  cursor.at = entriesAt(at);
  for (let left = countAt(at); left > 0; left--) defineField(object, nextText(), next());
  return object;
}

function readCollection(at: number, collection: Collection): object {
  cursor.at = at + Value.MEMBERS;
  for (let left = countAt(at); left > 0; left--) {
    if (cursor.at >= cursor.end) throw corrupt(at);
    if (collection instanceof Map) collection.set(next(), next());
    else collection.add(next());
  }
  unprotected(collection);
  return cursor.freezes ? freezeCollection(collection) : collection;
}

function readDate(time: number): Date {
  return unprotected(cursor.freezes ? frozenDate(time) : new NativeDate(time));
}

function unprotected<T extends object>(part: T): T {
  outcome.immutable = false;
  cursor.inspector?.(part);
  return part;
}

function readInstance(body: number): StoredInstance {
  cursor.at = body;
  const className = nextText();
  // Here, and not only in `revive`, so that a write which returns an old value fails before it changes anything.
  checkRegistered(className);
  cursor.metInstance = true;
  outcome.immutable = false;
  return new StoredInstance(className, next());
}
