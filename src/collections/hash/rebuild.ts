/**
 * When and how a stripe's table (table.ts) is replaced: to grow, to shrink, to drop vacated slots, or because a key
 * or a value does not fit its flat slots. All of it needs the stripe's latch.
 */

import {
  allocate,
  allocateReserved,
  disownReferences,
  retain,
  scoped,
  tryAllocateReserved,
} from '../../heap/alloc/blocks.js';
import { Block, type Ref } from '../../heap/layout.js';
import { ints, tiny, wordOf, words } from '../../heap/memory.js';
import { retireLater } from '../../heap/reclaim/limbo.js';
import { AllocationMode, self } from '../../heap/self.js';
import { shadeReferences } from '../../heap/sweep/colors.js';
import { keyEnd, stagedWords } from '../../values/keys.js';
import type { Sink } from '../../values/sink.js';
import { contentFor, flatContent, IntegerCell, writeIntegerCell } from './integers.js';
import {
  Counter,
  capacityOf,
  countersOf,
  FlatSlot,
  hashesOf,
  hashIndexOf,
  liveIn,
  slotAt,
  Table,
  widthOf,
} from './table.js';

const MAX_LOAD: number = 0.75;

const enum Sparse {
  DIVISOR = 8,
  /** A flat table shrinks sooner, since nothing else gives back the memory of deleted keys. */
  FLAT_DIVISOR = 4,
}

export type Allocator = (length: number, refs: number) => Ref;

/** The width that `table`, which may be 0, needs to hold the staged key and this value too. */
export function widthFor(table: Ref, value: Sink, integer: number | undefined): number {
  const present = table === 0 ? FlatSlot.KEY : widthOf(table);
  const needed = FlatSlot.KEY + stagedWords();
  const fits = contentFor(value, integer) !== 0;
  return present !== 0 && fits && needed <= Table.MAX_WIDTH ? Math.max(present, needed) : 0;
}

/** Whether the table has to be rebuilt before `slot` is written. A small tiny one nearly always has. */
export function needsRoom(table: Ref, slot: number): boolean {
  const capacity = capacityOf(table);
  if (ints[hashIndexOf(table, slot)] !== 0) return false;
  return (
    (tiny && capacity === Table.MIN_CAPACITY) ||
    words[countersOf(table) + Counter.FILLED] >= capacity * MAX_LOAD
  );
}

/** Makes room for one more key, in a table of this width. A table that is no larger may use the heap's reserve. */
export function makeRoomIn(link: number, width: number): Ref {
  const old = words[link];
  const noLarger = old !== 0 && width === widthOf(old) && capacityFor(liveIn(old)) <= capacityOf(old);
  return rebuild(link, width, noLarger ? allocateReserved : allocate);
}

export function shrinkIfSparse(link: number): void {
  const table = words[link];
  const width = widthOf(table);
  const capacity = capacityOf(table);
  const sparse = liveIn(table) * (width === 0 ? Sparse.DIVISOR : Sparse.FLAT_DIVISOR) < capacity;
  if (sparse && (tiny || capacity > Table.MIN_CAPACITY)) rebuild(link, width, tryAllocateReserved);
}

/**
 * Twice what `live` keys and one more need. In a full heap it is the least that will do, so that new keys can have
 * the slots of deleted ones.
 */
function capacityFor(live: number): number {
  const needed = self.allocationMode === AllocationMode.LAST ? (live + 1) / MAX_LOAD : 2 * (live + 1);
  let capacity: number = Table.MIN_CAPACITY;
  while (capacity < needed) capacity *= 2;
  return capacity;
}

/**
 * Replaces the table at word `link`, which may be 0, with one that has the same keys and values and room for
 * more. Returns it, or 0 if `allocator` did.
 *
 * The entries' counts pass from the old table to the new with the store of `link`, so no entry is touched.
 * Readers still in the old table are safe: an entry is retired only after that store, so their sections began
 * before its grace period. Tables must never be pinned.
 */
function rebuild(link: number, width: number, allocator: Allocator): Ref {
  const old = words[link];
  const live = old === 0 ? 0 : liveIn(old);
  const capacity = capacityFor(live);
  const length = Table.SLOTS + ((width || 1) + 1) * capacity + Counter.WORDS;
  const table = allocator(length, width === 0 ? 1 + capacity : 0);
  if (table === 0) return 0;
  words[wordOf(table) + Table.FORMAT] = width === 0 ? 0 : capacity + width;
  const counters = countersOf(table);
  words.fill(0, counters - (width + 1) * capacity, counters);
  words[counters + Counter.FILLED] = words[counters + Counter.LIVE] = live;
  if (old !== 0) {
    // Making entries can find the heap full, and the table then has to go with those that it got.
    const makesEntries = width === 0 && widthOf(old) !== 0;
    moveSlots(old, makesEntries ? scoped(table) : table);
    if (makesEntries) retain(table);
    shadeReferences(old);
  }
  Atomics.store(words, link, table);
  if (old !== 0) disownReferences(old);
  retireLater(old);
  return table;
}

function moveSlots(old: Ref, table: Ref): void {
  const oldWidth = widthOf(old);
  const oldCapacity = capacityOf(old);
  const width = widthOf(table);
  const capacity = capacityOf(table);
  for (let n = 0; n < oldCapacity; n++) {
    const from = slotAt(old, oldWidth, n);
    if (ints[from] === 0) continue;
    const hash = ints[hashesOf(old, oldWidth, oldCapacity) + n];
    let i = hash & (capacity - 1);
    while (ints[slotAt(table, width, i)] !== 0) i = (i + 1) & (capacity - 1);
    const to = slotAt(table, width, i);
    const content = width === 0 && oldWidth !== 0 ? entryFor(from) : ints[from];
    ints[to] = content;
    ints[hashesOf(table, width, capacity) + i] = hash;
    if (width !== 0) for (let at: number = FlatSlot.KEY; at < oldWidth; at++) ints[to + at] = ints[from + at];
  }
}

/** A new entry with the key and the integer of a flat slot. */
function entryFor(slot: number): Ref {
  const key = slot + FlatSlot.KEY;
  const length = keyEnd(key) - key;
  const entry = allocate(Block.BODY + length + IntegerCell.WORDS, 0);
  const body = wordOf(entry) + Block.BODY;
  for (let i = 0; i < length; i++) ints[body + i] = ints[key + i];
  writeIntegerCell(body + length, flatContent(ints[slot]));
  return entry;
}
