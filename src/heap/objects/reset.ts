/**
 * Resetting every object, for tests.
 *
 * A reset begins a new epoch and, under the directory's latch, ends every cell with `CellState.RESET`. To code in a section
 * that is a destruction. Outside one, `Handle.cell` finds the name's cell of the new epoch, or makes it from the spec
 * that the handle remembers. So no other thread has to do anything until it next uses an object.
 *
 * A thread that opened a name with no initial value or settings could come first, and would make the wrong object. So
 * the resetting thread makes those for which it gave some. They are `CellState.UNCLAIMED` until a handle takes them, and
 * until then a constructor that wants something else replaces them.
 *
 * Whatever a thread keeps about a cell is dropped by its local state's `restart`, or carries the epoch that it is from.
 */
import { HeapFullError } from '../../common/errors.js';
import { host } from '../../platform/host.js';
import { REALM_EPOCH, realm } from '../epoch.js';
import { Cell, CellState, Header, type Ref } from '../layout.js';
import { wordOf, words } from '../memory.js';
import { write } from '../reclaim/sections.js';
import { addCell, listCells, lockDirectory } from './directory.js';
import { type CellSpec, createCell, specsToRenew } from './handle.js';

function beginEpoch(specs: ReadonlyMap<string, CellSpec>): void {
  write(undefined, (): void => {
    lockDirectory();
    Atomics.store(words, Header.RESET_BY, host.identity().id);
    realm[REALM_EPOCH] = Atomics.add(words, Header.EPOCH, 1) + 1;
    const made = [...specs].map(([name, spec]: [string, CellSpec]): [string, Ref] => [
      name,
      createCell(name, spec),
    ]);
    for (const cell of listCells()) Atomics.store(words, wordOf(cell) + Cell.DESTROYED, CellState.RESET);
    // Meeting them finishes their removal.
    listCells();
    for (const [name, cell] of made) {
      words[wordOf(cell) + Cell.DESTROYED] = CellState.UNCLAIMED;
      addCell(name, cell);
    }
  });
}

export function resetObjects(): void {
  const specs = specsToRenew();
  try {
    beginEpoch(specs);
  } catch (error) {
    if (!(error instanceof HeapFullError)) throw error;
    // There is no room for the new objects beside the old.
    beginEpoch(new Map());
    beginEpoch(specs);
  }
}
