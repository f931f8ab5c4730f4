/** Changes to a private table's index. What allocates needs a write section, and may be run again. */
import { scoped } from '../../heap/alloc/blocks.js';
import { ints, tiny, wordOf, words } from '../../heap/memory.js';
import { hashStoredKey } from '../../values/keys.js';
import { startOf } from './pages.js';
import { PersistentArray, swap, wordIn, writableLeaf, writableWord } from './persistent-array.js';
import { allocateTable, Entry, entryAt, locationOf, Table } from './table.js';

const MAX_LOAD: number = 0.7;
/** In an index that fits the processor's cache, a second probe is what costs most, and room is cheap. */
const SMALL_LOAD: number = 0.35;
const SMALL_SLOTS: number = 2 ** 16;

function capacityOf(slots: number): number {
  return slots * (slots <= SMALL_SLOTS && !tiny ? SMALL_LOAD : MAX_LOAD);
}

/** Sizes a new index for `size` entries, and for at least twice `pages` pages. Returns how many leaves it needs. */
export function planIndex(table: number, size: number, pages: number): number {
  let slots = 2;
  while (size > capacityOf(slots)) slots *= 2;
  const locationBits = PersistentArray.LEAF_BITS + 33 - Math.clz32(pages);
  words[table + Table.SLOTS] = slots;
  ints[table + Table.FINGERPRINT_MASK] = locationBits < 32 ? -1 << locationBits : 0;
  return Math.ceil(slots / PersistentArray.LEAF_WORDS);
}

/** Adds one leaf of empty slots to a new index. */
export function addEmptyLeaf(table: number, leaf: number): void {
  const length = Math.min(words[table + Table.SLOTS], PersistentArray.LEAF_WORDS);
  const body = writableLeaf(table + Table.INDEX, leaf, length);
  words.fill(0, body, body + length);
}

export function slotAt(table: number, n: number): number {
  return wordIn(table + Table.INDEX, n);
}

/** As `slotAt`, for a slot that is about to be written. */
export function writableSlot(table: number, n: number): number {
  return writableWord(table + Table.INDEX, n);
}

/** The location in slot `n`, or 0 if it is empty. */
export function locationIn(table: number, n: number): number {
  return ints[slotAt(table, n)] & ~ints[table + Table.FINGERPRINT_MASK];
}

/** The number of the slot that holds `location`. For a location of 0, where a key with this hash would go. */
export function findSlot(table: number, hash: number, location: number): number {
  const mask = words[table + Table.SLOTS] - 1;
  let n = hash & mask;
  while (locationIn(table, n) !== location) n = (n + 1) & mask;
  return n;
}

/** What the slot holds of the entry with this hash and location. */
export function slotContent(table: number, hash: number, location: number): number {
  return (hash & ints[table + Table.FINGERPRINT_MASK]) | location;
}

function hashAt(table: number, location: number): number {
  return hashStoredKey(entryAt(table, location) + Entry.KEY);
}

/** Makes sure that the index has room for `size` keys, and its slots for a location in one more page. */
export function reserveIndex(table: number, size: number): void {
  const pages = words[table + Table.PAGES];
  const reaches = (startOf(pages) & ints[table + Table.FINGERPRINT_MASK]) === 0;
  if (reaches && size <= capacityOf(words[table + Table.SLOTS])) return;
  const next = wordOf(scoped(allocateTable()));
  for (let leaf = planIndex(next, size, pages) - 1; leaf >= 0; leaf--) addEmptyLeaf(next, leaf);
  for (let ordinal = 0; ordinal < words[table + Table.ORDINALS]; ordinal++) {
    const location = locationOf(table, ordinal);
    if (location === 0) continue;
    const hash = hashAt(table, location);
    ints[slotAt(next, findSlot(next, hash, 0))] = slotContent(next, hash, location);
  }
  // Moving the count, and not adding one, leaves the new index private to this table.
  swap(table + Table.INDEX, words[next + Table.INDEX]);
  words[next + Table.INDEX] = 0;
  words[table + Table.SLOTS] = words[next + Table.SLOTS];
  words[table + Table.FINGERPRINT_MASK] = words[next + Table.FINGERPRINT_MASK];
}

/** Empties slot `n`, and moves later slots back so that no search stops short. Allocates before it changes. */
export function vacateSlot(table: number, n: number): void {
  const mask = words[table + Table.SLOTS] - 1;
  const isFilled = (i: number): boolean => ints[slotAt(table, i)] !== 0;
  for (let i = n; isFilled(i); i = (i + 1) & mask) {
    if (i === n || i % PersistentArray.LEAF_WORDS === 0) writableSlot(table, i);
  }
  let hole = n;
  for (let i = (n + 1) & mask; isFilled(i); i = (i + 1) & mask) {
    if (((i - hashAt(table, locationIn(table, i))) & mask) < ((i - hole) & mask)) continue;
    ints[slotAt(table, hole)] = ints[slotAt(table, i)];
    hole = i;
  }
  ints[slotAt(table, hole)] = 0;
}
