/**
 * One stripe's table: open addressing with linear probing, from the slot named by the hash's low bits.
 *
 *   of entries: | header |        0         | entry × capacity | hash × capacity | FILLED | LIVE |
 *   flat:       | header | capacity + width |  slot × capacity | hash × capacity | FILLED | LIVE |
 *
 *   entry: | header | key | value |        flat slot: | integer | key |
 *
 * A table is flat for as long as all its keys are short and all its values are 32-bit integers, as with counters and
 * sets. That saves each operation a cache miss, in about the same memory. Entries are immutable, but for integers
 * (integers.ts).
 *
 * A slot's content is its entry, or its integer in a form that is never 0. Its hash is set once, from 0, and
 * never changes, so a slot is unused (no hash), live (hash and content) or vacated (hash alone). Probing stops at an
 * unused slot, and there always is one. A flat slot's key is written before its hash and never after. Only that key,
 * or in a table of entries any key of the same hash, can reuse a vacated slot; the rest go when the table is rebuilt.
 *
 * The atomic store of the content commits a write, and happens-before the load by which a reader finds it. A reader
 * looks at a key only after that load. Hashes are read plainly, since any value but 0 is final; a 0 is confirmed by
 * an atomic load. The two counters trail the commit, and `recount` recovers them after a death. Writing needs the
 * stripe's latch.
 */

import { allocate } from '../../heap/alloc/blocks.js';
import { Block, type Ref } from '../../heap/layout.js';
import { ints, racyWords, refreshViews, unitsOf, wordOf, words } from '../../heap/memory.js';
import { retireLater } from '../../heap/reclaim/limbo.js';
import { matchStagedKey, stagedWords, writeStagedKey } from '../../values/keys.js';
import type { Sink } from '../../values/sink.js';
import { ABSENT } from '../internal/common.js';
import { contentFor, holdInteger, IntegerCell, integerCellAt, writeIntegerCell } from './integers.js';

export const enum Table {
  /** In a table of entries it counts as a reference. */
  FORMAT = Block.BODY,
  SLOTS = 3,
  /** The header, the format and the counters. */
  FIXED_UNITS = 3,
  MIN_CAPACITY = 8,
  /** The widest flat slot, which holds 16 characters. Wider ones would take more memory than entries do. */
  MAX_WIDTH = 6,
  WIDTH_MASK = MIN_CAPACITY - 1,
}

export const enum FlatSlot {
  KEY = 1,
}

export const enum Counter {
  /** Slots that have a hash. */
  FILLED = 0,
  LIVE = 1,
  WORDS = 2,
}

/** The words in each slot of a flat table, or 0 for a table of entries. */
export function widthOf(table: Ref): number {
  return ints[wordOf(table) + Table.FORMAT] & Table.WIDTH_MASK;
}

/** An entry's slot takes one unit, and the block's slack is less than the smallest capacity. */
export function capacityOf(table: Ref): number {
  return (
    ints[wordOf(table) + Table.FORMAT] & ~Table.WIDTH_MASK ||
    1 << (31 - Math.clz32(unitsOf(table) - Table.FIXED_UNITS))
  );
}

/** A slot is known by the index of its content. */
export function slotAt(table: Ref, width: number, i: number): number {
  return wordOf(table) + Table.SLOTS + i * (width || 1);
}

/** The index of the first slot's hash. They are kept apart, so that looking for an absent key reads little. */
export function hashesOf(table: Ref, width: number, capacity: number): number {
  return slotAt(table, width, capacity);
}

export function hashIndexOf(table: Ref, slot: number): number {
  const width = widthOf(table);
  return hashesOf(table, width, capacityOf(table)) + (slot - slotAt(table, width, 0)) / (width || 1);
}

export function countersOf(table: Ref): number {
  const capacity = capacityOf(table);
  return hashesOf(table, widthOf(table), capacity) + capacity;
}

/** The index of the key of a live slot. */
export function keyOf(width: number, slot: number, content: number): number {
  return width === 0 ? wordOf(content >>> 0) + Block.BODY : slot + FlatSlot.KEY;
}

export function hashAt(index: number): number {
  // Race: a hash is set once, from 0, and a 0 is read again.
  return racyWords[index] | 0 || Atomics.load(ints, index);
}

/** As `loadRef`, for a slot's content. */
export function loadContent(width: number, slot: number): number {
  const content = Atomics.load(ints, slot);
  if (width === 0) refreshViews();
  return content;
}

/** Where the staged key's value is, for `valueAt`, or `ABSENT`. Needs a section, but no latch. */
export function findValue(table: Ref, hash: number): number {
  const width = widthOf(table);
  const capacity = capacityOf(table);
  const hashes = hashesOf(table, width, capacity);
  for (let i = hash & (capacity - 1); ; i = (i + 1) & (capacity - 1)) {
    const slot = slotAt(table, width, i);
    const found = hashAt(hashes + i);
    if (found === 0) return ABSENT;
    if (found !== hash) continue;
    const content = loadContent(width, slot);
    const end = content === 0 ? 0 : matchStagedKey(keyOf(width, slot, content));
    if (end !== 0) return width === 0 ? end * 4 : holdInteger(content);
  }
}

/** The slot that holds the staged key, or else the one in which it belongs. */
export function findSlot(table: Ref, hash: number): number {
  const width = widthOf(table);
  const capacity = capacityOf(table);
  const hashes = hashesOf(table, width, capacity);
  let vacated = 0;
  for (let i = hash & (capacity - 1); ; i = (i + 1) & (capacity - 1)) {
    const slot = slotAt(table, width, i);
    // Both are read before either is tested, so that their cache misses overlap.
    const found = ints[hashes + i];
    const content = ints[slot];
    if (found === 0) return vacated || slot;
    if (found !== hash) continue;
    if (content === 0 && width === 0) vacated ||= slot;
    else if (matchStagedKey(keyOf(width, slot, content)) !== 0) return slot;
  }
}

/** As `findValue`, for a live slot that `findSlot` gave. */
export function valueInSlot(table: Ref, slot: number): number {
  const content = ints[slot];
  return widthOf(table) === 0 ? (keyOf(0, slot, content) + stagedWords()) * 4 : holdInteger(content);
}

export function liveIn(table: Ref): number {
  return words[countersOf(table) + Counter.LIVE];
}

/**
 * Stores a value in a live slot, if that takes no other kind of table. `integer` is `integerIn(value)`. If it throws or
 * returns false, nothing has changed.
 */
export function overwriteSlot(table: Ref, slot: number, value: Sink, integer: number | undefined): boolean {
  if (widthOf(table) !== 0) {
    const content = contentFor(value, integer);
    if (content !== 0) Atomics.store(ints, slot, content);
    return content !== 0;
  }
  const old = words[slot];
  const cell = integer === undefined ? 0 : integerCellAt((wordOf(old) + Block.BODY + stagedWords()) * 4);
  if (cell !== 0) {
    Atomics.store(ints, cell, integer as number);
  } else {
    const entry = newEntry(value, integer);
    Atomics.store(ints, slot, entry);
    retireLater(old);
  }
  return true;
}

/** Stores the staged key and a value in a slot that is not live, and that they fit. If it throws, nothing has changed. */
export function fillSlot(
  table: Ref,
  slot: number,
  hash: number,
  value: Sink,
  integer: number | undefined,
): void {
  const width = widthOf(table);
  const content = width === 0 ? newEntry(value, integer) : contentFor(value, integer);
  const counters = countersOf(table);
  const hashIndex = hashIndexOf(table, slot);
  if (ints[hashIndex] === 0) {
    if (width !== 0) writeStagedKey(slot + FlatSlot.KEY);
    Atomics.store(ints, hashIndex, hash);
    words[counters + Counter.FILLED]++;
  }
  Atomics.store(ints, slot, content);
  words[counters + Counter.LIVE]++;
}

function newEntry(value: Sink, integer: number | undefined): Ref {
  const valueStart = Block.BODY + stagedWords();
  const entry = allocate(valueStart + (integer === undefined ? value.words : IntegerCell.WORDS), 0);
  writeStagedKey(wordOf(entry) + Block.BODY);
  if (integer === undefined) value.copyTo(wordOf(entry) + valueStart);
  else writeIntegerCell(wordOf(entry) + valueStart, integer);
  return entry;
}

export function vacateSlot(table: Ref, slot: number): void {
  const old = Atomics.exchange(words, slot, 0);
  words[countersOf(table) + Counter.LIVE]--;
  if (widthOf(table) === 0) retireLater(old);
}

/** Counts the live slots one by one. Needs a section, but no latch. */
export function countLive(table: Ref): number {
  const width = widthOf(table);
  let live = 0;
  for (let i = capacityOf(table) - 1; i >= 0; i--)
    if (Atomics.load(ints, slotAt(table, width, i)) !== 0) live++;
  return live;
}

export function recount(table: Ref): void {
  const counters = countersOf(table);
  let filled = 0;
  for (let i = counters - capacityOf(table); i < counters; i++) if (ints[i] !== 0) filled++;
  words[counters + Counter.FILLED] = filled;
  words[counters + Counter.LIVE] = countLive(table);
}
