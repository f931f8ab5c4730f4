/**
 * Keys are stored as whole words, so that they are hashed and compared four bytes at a time.
 *
 *   | byte length × LENGTH_STEP + kind | content, padded with zeros to a word |
 *
 * Equal keys have equal words. An operation first stages its key in this thread's one scratch array, where it
 * stays until the next `stageKey`: stage it again after any user code, encoding a value included.
 */

import { describe, InvalidArgumentError, LimitError } from '../common/errors.js';
import { Header } from '../heap/layout.js';
import { data, ints } from '../heap/memory.js';
import { continueHash, hashWords } from '../heap/objects/hash.js';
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
function keyWords(head: number): number {
  return StoredKey.CONTENT + (((head >> StoredKey.LENGTH_SHIFT) + 3) >> 2);
}

/** Checks and stages a key, and returns its hash, a signed 32-bit integer. */
export function stageKey(name: string, key: Key): number {
  if (typeof key === 'string') return stageText(name, key, KeyKind.LATIN1);
  if (typeof key !== 'number' || (key | 0) !== key) return stageOther(name, key);
  staged[StoredKey.CONTENT] = key;
  return finishStaging(4, KeyKind.INT32);
}

function finishStaging(bytes: number, kind: KeyKind): number {
  const head = (bytes << StoredKey.LENGTH_SHIFT) | kind;
  staged[StoredKey.HEAD] = head;
  return hashWords(staged, 0, keyWords(head));
}

/** Most keys come this way, so each word goes through a round of the hash (see hash.ts) while the next is fetched. */
function stageText(name: string, text: string, kind: KeyKind): number {
  const length = text.length;
  if (length > StoredKey.MAX_LENGTH) throw tooLong(name, length);
  let a = ints[Header.SEED_A];
  let b = ints[Header.SEED_B];
  let all = 0;
  let word = (length << StoredKey.LENGTH_SHIFT) | kind;
  for (let at: number = StoredKey.HEAD, i = 0; ; at++) {
    staged[at] = word;
    a = (a + word) | 0;
    b ^= a;
    a = (((a << 20) | (a >>> 12)) + b) | 0;
    b = ((b << 9) | (b >>> 23)) ^ a;
    a = (((a << 27) | (a >>> 5)) + b) | 0;
    b = (b << 19) | (b >>> 13);
    if (i + 3 < length) {
      const first = text.charCodeAt(i);
      const second = text.charCodeAt(i + 1);
      const third = text.charCodeAt(i + 2);
      const fourth = text.charCodeAt(i + 3);
      all |= first | second | third | fourth;
      word = first | (second << 8) | (third << 16) | (fourth << 24);
      i += 4;
    } else if (i < length) {
      word = 0;
      for (let shift = 0; i < length; i++, shift += 8) {
        const code = text.charCodeAt(i);
        all |= code;
        word |= code << shift;
      }
    } else {
      return all > 0xff ? stageWide(text) : continueHash(a, b, staged, 0, 0);
    }
  }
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
  return finishStaging(2 * text.length, KeyKind.UTF16);
}

function stageOther(name: string, key: unknown): number {
  if (typeof key === 'bigint') return stageText(name, key.toString(16), KeyKind.BIGINT);
  if (typeof key !== 'number') {
    throw new InvalidArgumentError(name, `a key is a string, a number or a bigint, not ${describe(key)}.`);
  }
  // NaN has many bit patterns, and all are the same key.
  if (Number.isNaN(key)) staged.fill(-1, StoredKey.CONTENT, StoredKey.CONTENT + 2);
  else stagedData.setFloat64(StoredKey.CONTENT * 4, key, true);
  return finishStaging(8, KeyKind.DOUBLE);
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
