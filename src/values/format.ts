/**
 * A stored value is a run of bytes that refers to no block, so it can be copied anywhere and read in place.
 * Numbers are little-endian and unaligned. Every value's size is known from its first five bytes at most, so
 * a reader steps over siblings without decoding them.
 *
 *   small integer   | SMALL_INT + n |
 *   short string    | SHORT_TEXT + length | Latin-1 ... |
 *   fixed size      | tag | 2, 4 or 8 bytes |
 *   all others      | tag | SIZE u32 | body ... |
 *
 * Bodies:
 *
 *   SHORT_ARRAY     | count u8 | element ... |
 *   ARRAY           | count u32 | offset u32 of every STRIDE-th element ... | element ... |
 *   DOUBLES         | count u32 | 8 bytes ... |
 *   SHAPED          | shape u16 | field ... |
 *   DICTIONARY      | count u32 | slots u32 | seed u32 | offset u32 × slots | key, field ... |
 *   MAP, SET        | count u32 | key, value ... |  and  | count u32 | member ... |
 *   REGEXP          | source | flags | lastIndex |
 *   BINARY          | type u8 | bytes ... |
 *   INSTANCE        | class name | data |
 *   UTF16           | a byte of padding if that aligns the rest | code units ... |
 *   BIGINT          | hexadecimal digits, signed, in Latin-1 |
 *
 * Offsets count from the container's tag. A small dictionary has no slots and is searched in order.
 */
import { bytes, data } from '../heap/memory.js';

export const enum Tag {
  UNDEFINED,
  NULL,
  FALSE,
  TRUE,
  /** An index that a sparse array lacks. */
  HOLE,
  INT16,
  INT32,
  DOUBLE,
  DATE,
  LATIN1,
  UTF16,
  BIGINT,
  SHORT_ARRAY,
  ARRAY,
  SHAPED,
  DICTIONARY,
  /** A dictionary with a null prototype. */
  BARE_DICTIONARY,
  MAP,
  SET,
  REGEXP,
  BINARY,
  /** An instance of a registered class. */
  INSTANCE,
  /** A long array of numbers, most of them fractions. */
  DOUBLES,
  SHORT_TEXT = 0x40,
  SMALL_INT = 0xc0,
}

/** Byte offsets from a value's tag, and the sizes that choose between forms. */
export const enum Value {
  PAYLOAD = 1,
  SIZE = 1,
  BODY = 5,
  COUNT = BODY,
  SHORT_ELEMENTS = BODY + 1,
  MEMBERS = BODY + 4,
  OFFSETS = BODY + 4,
  SHAPE = BODY,
  FIELDS = BODY + 2,
  SLOTS = BODY + 4,
  SEED = BODY + 8,
  SLOT_OFFSETS = BODY + 12,
  BINARY_TYPE = BODY,
  BINARY_BYTES = BODY + 1,

  OFFSET_BYTES = 4,
  DOUBLE_BYTES = 8,
  LONGEST_SHORT_TEXT = Tag.SMALL_INT - Tag.SHORT_TEXT - 1,
  LARGEST_SMALL_INT = 0xff - Tag.SMALL_INT,
  LONGEST_SHORT_ARRAY = 16,
  LARGEST_SMALL_DICTIONARY = 8,
  STRIDE = 8,
}

export const MAX_DEPTH: number = 512;
export const MAX_VALUE_BYTES: number = 2 ** 28;

/** The size of each tag's values, or 0 if they carry their own. */
const SIZES: Uint8Array = Uint8Array.from({ length: 256 }, (_: unknown, tag: number): number => {
  if (tag <= Tag.HOLE || tag >= Tag.SMALL_INT) return Value.PAYLOAD;
  if (tag >= Tag.SHORT_TEXT) return Value.PAYLOAD + tag - Tag.SHORT_TEXT;
  if (tag === Tag.INT16) return Value.PAYLOAD + 2;
  if (tag === Tag.INT32) return Value.PAYLOAD + 4;
  return tag === Tag.DOUBLE || tag === Tag.DATE ? Value.PAYLOAD + 8 : 0;
});

/** The size of the value at byte `at` of the heap. */
export function sizeAt(at: number): number {
  return SIZES[bytes[at]] || data.getUint32(at + Value.SIZE, true);
}

export function corrupt(at: number): Error {
  return new Error(`onecopy: the heap is corrupt: there is no sound value at byte ${at}`);
}

/** How many offsets an `ARRAY` of this length has. */
export function offsetsFor(count: number): number {
  return Math.ceil(count / Value.STRIDE);
}

/** The first of a dictionary's `slots`, a power of two, at which to look for a key. */
export function slotOf(key: string, seed: number, slots: number): number {
  let hash = seed;
  for (let i = 0; i < key.length; i++) {
    hash = Math.imul(hash ^ key.charCodeAt(i), 0x9e37_79b1);
    hash = (hash ^ (hash >>> 15)) + seed;
  }
  return (Math.imul(hash, 0x85eb_ca6b) >>> 7) & (slots - 1);
}
