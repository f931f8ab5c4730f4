/**
 * How a hash table holds a 32-bit integer, so that a counter can be overwritten in place: as the content of a flat
 * slot (see table.ts), or in a cell of its entry.
 *
 *   | MARK | INTEGER |
 *
 * The mark is a tag that no whole value has, and never changes. Once its entry is published the integer is only
 * loaded and stored atomically, by any reader and by the holder of the stripe's latch. That store is the commit.
 */
import { bytes, ints } from '../../heap/memory.js';
import { Tag, Value } from '../../values/format.js';
import type { Sink } from '../../values/sink.js';

export const enum IntegerCell {
  MARK = 0,
  INTEGER = 1,
  WORDS = 2,
}

/** In place of the byte at which a value starts: it is the integer that `holdInteger` last got. */
const HELD: number = 1;
const held: { integer: number } = { integer: 0 };

/** Turns an integer into the content of a flat slot, and back. The least gives 0, and so needs an entry. */
export function flatContent(integer: number): number {
  return integer ^ (1 << 31);
}

/** What a flat slot holds for a value, or 0 if it cannot. `integer` is `integerIn(value)`. A set has no values. */
export function contentFor(value: Sink, integer: number | undefined): number {
  return integer === undefined && value.length !== 0 ? 0 : flatContent(integer ?? 0);
}

/** Keeps what a flat slot held when it was loaded, as a second load could find it vacated. Returns `HELD`. */
export function holdInteger(content: number): number {
  held.integer = flatContent(content);
  return HELD;
}

/** The value at `at` if it is held or in a cell. Any other has to be decoded. */
export function integerAt(at: number): number | undefined {
  if (at === HELD) return held.integer;
  const cell = integerCellAt(at);
  return cell === 0 ? undefined : Atomics.load(ints, cell);
}

/** The 32-bit integer that was encoded, if that is what it was. */
export function integerIn(value: Sink): number | undefined {
  const tag = value.length === 0 ? Tag.UNDEFINED : value.bytes[0];
  if (tag >= Tag.SMALL_INT) return tag - Tag.SMALL_INT;
  if (tag === Tag.INT16) return value.data.getInt16(Value.PAYLOAD, true);
  return tag === Tag.INT32 ? value.data.getInt32(Value.PAYLOAD, true) : undefined;
}

/** Makes a cell at word `index` of an entry that is not yet published. */
export function writeIntegerCell(index: number, integer: number): void {
  bytes[(index + IntegerCell.MARK) * 4] = Tag.HOLE;
  ints[index + IntegerCell.INTEGER] = integer;
}

/** The index of the integer if the value at byte `at` is such a cell, or else 0. */
export function integerCellAt(at: number): number {
  return bytes[at] === Tag.HOLE ? at / 4 + IntegerCell.INTEGER : 0;
}
