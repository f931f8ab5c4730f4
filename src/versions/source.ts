/** Where a view finds its table, for as long as it may use it. */

import { words } from '../heap/memory.js';
import type { Handle } from '../heap/objects/handle.js';
import { PinnedVersion } from '../heap/reclaim/pinned-version.js';
import { entryAt, locationOf, Table } from './table/table.js';

export interface Source {
  readonly name: string;
  /** How often the table was swapped for an empty one, whose ordinals start again. */
  readonly clears?: number;
  /** The table's first word. Throws once it may not be used. Call it again after any user code. */
  at(): number;
}

/**
 * What `read` makes of each entry, in insertion order. `owned` is released when the walk ends. Closing a
 * generator that has not started runs no `finally`, so a walk that owns its version begins with an empty step.
 */
export function* walk<T>(
  source: Source,
  read: (entry: number) => T,
  owned?: PinnedVersion,
): Generator<T, undefined> {
  try {
    if (owned !== undefined) yield undefined as T;
    for (let ordinal = 0, { clears } = source; ; ordinal++) {
      const table = source.at();
      if (clears !== source.clears) {
        clears = source.clears;
        ordinal = 0;
      }
      if (ordinal >= words[table + Table.ORDINALS]) return undefined;
      const location = locationOf(table, ordinal);
      if (location !== 0) yield read(entryAt(table, location));
    }
  } finally {
    owned?.release();
  }
}

/** Walks the version that is current now. */
export function walkCurrent<T>(handle: Handle, read: (entry: number) => T): Generator<T, undefined> {
  const pinned = PinnedVersion.watched(handle);
  const steps = walk(pinned, read, pinned);
  steps.next();
  return steps;
}
