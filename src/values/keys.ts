/**
 * Keys are stored as whole words, so that they are hashed and compared four bytes at a time.
 *
 *   | byte length × LENGTH_STEP + kind | content, padded with zeros to a word |
 *
 * Equal keys have equal words. An operation first stages its key in this thread's one scratch array, where it
 * stays until the next `stageKey`: stage it again after any user code, encoding a value included.
 */

import { describe, InvalidArgumentError, LimitError } from '../common/errors.js';
import { data, ints } from '../heap/memory.js';
import { hashWords } from '../heap/objects/hash.js';
import { scratchInts } from './native.js';
import { copyWords } from './sink.js';
import { readBigInt, readLatin1, readUtf16 } from './strings.js';
import type { Key } from './types.js';

export const enum KeyKind {
  LATIN1,
  UTF16,
  INT32,
  DOUBLE,
  BIGINT,
}

export const enum StoredKey {
  HEAD = 0,
  CONTENT = 1,
  KIND_MASK = 7,
  LENGTH_SHIFT = 3,
  /** In UTF-16 code units, or a bigint's hexadecimal digits. */
  MAX_LENGTH = 1 << 20,
}

const staged: Int32Array = scratchInts(StoredKey.CONTENT + StoredKey.MAX_LENGTH / 2 + 1);
/** The staged key, under a second name because V8 treats no exported binding as a constant. */
export const stagedKey: Int32Array = staged;
const stagedData: DataView = new DataView(staged.buffer);

/** The length in words of the key whose first word is `head`. */
export function keyWords(head: number): number {
  return StoredKey.CONTENT + (((head >> StoredKey.LENGTH_SHIFT) + 3) >> 2);
}

/** Checks and stages a key, and returns its hash, a signed 32-bit integer. */
export function stageKey(name: string, key: Key): number {
  return hashWords(staged, 0, stageKeyOnly(name, key));
}

/** Checks and stages a key, and returns its length in words. */
export function stageKeyOnly(name: string, key: Key): number {
  let head: number;
  if (typeof key === 'string') {
    head = stageText(name, key, KeyKind.LATIN1);
  } else if (typeof key === 'number' && (key | 0) === key) {
    staged[StoredKey.CONTENT] = key;
    head = (4 << StoredKey.LENGTH_SHIFT) | KeyKind.INT32;
  } else {
    head = stageOther(name, key);
  }
  staged[StoredKey.HEAD] = head;
  return keyWords(head);
}

function stageText(name: string, text: string, kind: KeyKind): number {
  const length = text.length;
  if (length > StoredKey.MAX_LENGTH) throw tooLong(name, length);
  let all = 0;
  let at = StoredKey.CONTENT;
  let i = 0;
  for (; i + 3 < length; i += 4) {
    const a = text.charCodeAt(i);
    const b = text.charCodeAt(i + 1);
    const c = text.charCodeAt(i + 2);
    const d = text.charCodeAt(i + 3);
    all |= a | b | c | d;
    staged[at++] = a | (b << 8) | (c << 16) | (d << 24);
  }
  let last = 0;
  for (let shift = 0; i < length; i++, shift += 8) {
    const code = text.charCodeAt(i);
    all |= code;
    last |= code << shift;
  }
  staged[at] = last;
  return all > 0xff ? stageWide(text) : (length << StoredKey.LENGTH_SHIFT) | kind;
}

function tooLong(name: string, length: number): LimitError {
  return new LimitError(
    name,
    `a key has at most ${StoredKey.MAX_LENGTH} characters, not ${length}. Use a digest of it.`,
  );
}

function stageWide(text: string): number {
  for (let i = 0; i < text.length; i += 2) {
    staged[StoredKey.CONTENT + (i >> 1)] =
      text.charCodeAt(i) | (i + 1 < text.length ? text.charCodeAt(i + 1) << 16 : 0);
  }
  return ((2 * text.length) << StoredKey.LENGTH_SHIFT) | KeyKind.UTF16;
}

function stageOther(name: string, key: unknown): number {
  if (typeof key === 'bigint') return stageText(name, key.toString(16), KeyKind.BIGINT);
  if (typeof key !== 'number') {
    throw new InvalidArgumentError(name, `a key is a string, a number or a bigint, not ${describe(key)}.`);
  }
  // NaN has many bit patterns, and all are the same key.
  if (Number.isNaN(key)) staged.fill(-1, StoredKey.CONTENT, StoredKey.CONTENT + 2);
  else stagedData.setFloat64(StoredKey.CONTENT * 4, key, true);
  return (8 << StoredKey.LENGTH_SHIFT) | KeyKind.DOUBLE;
}

/** The staged key's length in words. */
export function stagedWords(): number {
  return keyWords(staged[StoredKey.HEAD]);
}

/** Copies the staged key to the heap, from word `index` on. */
export function writeStagedKey(index: number): void {
  copyWords(staged, 0, stagedWords(), ints, index);
}

/** If the key stored at word `index` is the staged one, the index of the word after it; otherwise 0. */
export function matchStagedKey(index: number): number {
  const heap = ints;
  const length = stagedWords();
  // The heads differ unless the lengths agree, so this never reads past the stored key.
  for (let i = 0; i < length; i++) if (heap[index + i] !== staged[i]) return 0;
  return index + length;
}

/** The index of the word after the key stored at word `index`. */
export function keyEnd(index: number): number {
  return index + keyWords(ints[index]);
}

/** The hash of the key stored at word `index`, as `stageKey` gave it. */
export function hashStoredKey(index: number): number {
  return hashWords(ints, index, keyEnd(index));
}

export function sameStoredKey(a: number, b: number): boolean {
  for (let i = 0, length = keyWords(ints[a]); i < length; i++) if (ints[a + i] !== ints[b + i]) return false;
  return true;
}

export function readKey(index: number): Key {
  const head = ints[index];
  const length = head >> StoredKey.LENGTH_SHIFT;
  const at = (index + StoredKey.CONTENT) * 4;
  switch (head & StoredKey.KIND_MASK) {
    case KeyKind.LATIN1:
      return readLatin1(at, length);
    case KeyKind.INT32:
      return ints[index + StoredKey.CONTENT];
    case KeyKind.UTF16:
      return readUtf16(at, length / 2);
    case KeyKind.DOUBLE:
      return data.getFloat64(at, true);
    default:
      return readBigInt(at, length);
  }
}
