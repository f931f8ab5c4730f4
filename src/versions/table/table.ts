/**
 * A version of a map or a set, and how it is read. It is four persistent arrays (see persistent-array.ts):
 *
 *   INDEX     slot ──▶ | fingerprint, location |      open addressing, one word a slot; 0 is an empty slot
 *   ENTRIES   location ──▶ | ORDINAL | key | value |  a log, one page to a leaf
 *   ORDER     ordinal ──▶ location                    insertion order; 0 where a key was deleted
 *   USAGE     page ──▶ its live words                 for a free page, the next free page plus 1
 *
 * The low bits of a key's hash choose its slot, and the high bits that locations do not need are its fingerprint.
 * A lookup costs two cache misses: the slot, then the key with its value beside it. An entry is never changed
 * once it is published. It is live while `ORDER` points back at it. A set's values are all `undefined`.
 *
 * Functions take `table`, the version's first word. The caller keeps it alive by a section, pin or thread root.
 */

import { LimitError } from '../../common/errors.js';
import { Block, type Ref } from '../../heap/layout.js';
import { ints, wordOf, words } from '../../heap/memory.js';
import { sizeAt } from '../../values/format.js';
import { keyEnd, matchStagedKey } from '../../values/keys.js';
import { allocateVersion, Version } from '../version.js';
import { wordIn } from './persistent-array.js';

export const enum Table {
  INDEX = Block.BODY,
  ENTRIES = 3,
  ORDER = 4,
  USAGE = 5,
  SIZE = Version.BODY,
  /** A power of two, or 0. */
  SLOTS = SIZE + 1,
  /** The length of `ORDER`. */
  ORDINALS = SIZE + 2,
  /** The length of `USAGE`. */
  PAGES = SIZE + 3,
  /** The page that new entries go to, plus 1; or 0 if they need a new one. */
  TAIL = SIZE + 4,
  /** The first free page, plus 1. */
  FREE_PAGE = SIZE + 5,
  /** The bits of a slot that hold the fingerprint. */
  FINGERPRINT_MASK = SIZE + 6,
  WORDS = SIZE + 7,
}

export const enum Entry {
  ORDINAL = 0,
  KEY = 1,
}

const MAX_ENTRIES: number = 2 ** 28;

export function checkEntries(name: string, count: number): void {
  if (count <= MAX_ENTRIES) return;
  throw new LimitError(name, `one version holds at most ${MAX_ENTRIES} entries. Split it into several.`);
}

/** Needs a write section. */
export function allocateTable(): Ref {
  const ref = allocateVersion(Table.WORDS);
  words.fill(0, wordOf(ref) + Table.SIZE, wordOf(ref) + Table.WORDS);
  return ref;
}

export function tableSize(table: number): number {
  return words[table + Table.SIZE];
}

/** The first word of the staged key's value, or 0. */
export function findValue(table: number, hash: number): number {
  const mask = ints[table + Table.SLOTS] - 1;
  if (mask < 0) return 0;
  const fingerprints = ints[table + Table.FINGERPRINT_MASK];
  for (let n = hash & mask; ; n = (n + 1) & mask) {
    const content = ints[wordIn(table + Table.INDEX, n)];
    if (content === 0) return 0;
    if (((content ^ hash) & fingerprints) === 0) {
      const value = matchStagedKey(entryAt(table, content & ~fingerprints) + Entry.KEY);
      if (value !== 0) return value;
    }
  }
}

/** Where the entry with this ordinal is in the log, or 0 if it was deleted. */
export function locationOf(table: number, ordinal: number): number {
  return ints[wordIn(table + Table.ORDER, ordinal)];
}

/** The first word of the entry at a location. */
export function entryAt(table: number, location: number): number {
  return wordIn(table + Table.ENTRIES, location);
}

/** The byte at which an entry's value starts. */
export function valueOfEntry(entry: number): number {
  return keyEnd(entry + Entry.KEY) * 4;
}

export function entryWords(entry: number): number {
  const value = keyEnd(entry + Entry.KEY);
  return value - entry + ((sizeAt(value * 4) + 3) >>> 2);
}
