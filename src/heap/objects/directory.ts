/**
 * Names to cells: an open-addressing table, used only under `Header.DIRECTORY_LOCK`.
 *
 *   | header | cell × capacity | hash × capacity | FILLED | LIVE |
 *
 * A hash of 0 marks a place never used; a hash without a cell marks one that was vacated. Storing the cell
 * commits an insertion, setting its `DESTROYED` commits a removal, and storing `Header.DIRECTORY` commits a
 * resize. Whoever meets a destroyed cell finishes its removal, and the two counters only steer resizing, so
 * the table is valid wherever its latch's owner dies.
 */
import { allocate, retain, tryAllocateReserved } from '../alloc/blocks.js';
import { Block, Cell, CellState, Header, type Ref } from '../layout.js';
import { refsOf, tiny, wordOf, words } from '../memory.js';
import { retire } from '../reclaim/limbo.js';
import { latch } from '../threads/latch.js';
import { raise } from '../wait/signal.js';
import { hashText } from './hash.js';
import { readLabel } from './label.js';

const enum Counter {
  FILLED = 0,
  LIVE = 1,
  WORDS = 2,
}

/** The indexes of a table's parts. */
interface Table {
  readonly capacity: number;
  readonly cells: number;
  readonly hashes: number;
  readonly counters: number;
}

function tableOf(ref: Ref): Table {
  const capacity = ref === 0 ? 0 : refsOf(ref);
  const cells = wordOf(ref) + Block.BODY;
  return { capacity, cells, hashes: cells + capacity, counters: cells + 2 * capacity };
}

function current(): Table {
  return tableOf(words[Header.DIRECTORY]);
}

function hashOf(name: string): number {
  return hashText(name) >>> 0 || 1;
}

function smallest(): number {
  return tiny ? 2 : 64;
}

/** Takes the directory's latch for the rest of the write section. The other functions need it. */
export function lockDirectory(): void {
  latch(Header.DIRECTORY_LOCK);
}

/** The live cell of that name, or 0. */
export function findCell(name: string): Ref {
  const table = current();
  const hash = hashOf(name);
  for (let n = 0; n < table.capacity; n++) {
    const i = (hash + n) % table.capacity;
    if (words[table.hashes + i] === 0) break;
    const cell = words[table.hashes + i] === hash ? liveCell(table, i) : 0;
    if (cell !== 0 && readLabel(words[wordOf(cell) + Cell.LABEL]).name === name) return cell;
  }
  return 0;
}

export function listCells(): Ref[] {
  const table = current();
  const cells = Array.from({ length: table.capacity }, (_: unknown, i: number): Ref => liveCell(table, i));
  return cells.filter((cell: Ref): boolean => cell !== 0);
}

/** The cell at place `i`, or 0. Finishes removing a destroyed one. */
function liveCell(table: Table, i: number): Ref {
  const cell = words[table.cells + i];
  if (cell === 0) return 0;
  const state = words[wordOf(cell) + Cell.DESTROYED];
  if (state === CellState.LIVE || state === CellState.UNCLAIMED) return cell;
  for (let root = Cell.ROOT; root <= Cell.FOURTH; root++) {
    retire(Atomics.exchange(words, wordOf(cell) + root, 0));
  }
  Atomics.add(words, Header.DESTROYED, 1);
  raise(wordOf(cell) + Cell.SIGNAL);
  words[table.cells + i] = 0;
  words[table.counters + Counter.LIVE]--;
  retire(cell);
  return 0;
}

/** Adds a cell under a name that `findCell` did not find. May throw, but only before it changes anything. */
export function addCell(name: string, cell: Ref): void {
  const { capacity, counters } = current();
  if (capacity === 0 || words[counters + Counter.FILLED] >= capacity * 0.75) resize(allocate);
  place(current(), hashOf(name), cell);
}

function place(table: Table, hash: number, cell: Ref): void {
  let i = hash % table.capacity;
  while (words[table.cells + i] !== 0) i = (i + 1) % table.capacity;
  if (words[table.hashes + i] === 0) words[table.counters + Counter.FILLED]++;
  words[table.counters + Counter.LIVE]++;
  words[table.hashes + i] = hash;
  Atomics.store(words, table.cells + i, retain(cell));
}

/** Destroys the cell whose first word is `at`. Never throws. */
export function removeCell(name: string, at: number): void {
  Atomics.store(words, at + Cell.DESTROYED, CellState.DESTROYED);
  findCell(name);
  const { capacity, counters } = current();
  if (capacity > smallest() && words[counters + Counter.LIVE] < capacity / 8) resize(tryAllocateReserved);
}

function resize(allocator: typeof allocate): void {
  const capacity = Math.max(smallest(), 2 * (listCells().length + 1));
  const ref = allocator(Block.BODY + 2 * capacity + Counter.WORDS, capacity);
  if (ref === 0) return;
  const [old, table] = [current(), tableOf(ref)];
  words.fill(0, table.hashes, table.counters + Counter.WORDS);
  for (let i = 0; i < old.capacity; i++) {
    if (words[old.cells + i] !== 0) place(table, words[old.hashes + i], words[old.cells + i]);
  }
  retire(Atomics.exchange(words, Header.DIRECTORY, ref));
}
