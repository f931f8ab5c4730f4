/** The read path: one read section, no lock, no wait. */
import { Cell } from '../heap/layout.js';
import { words } from '../heap/memory.js';
import { beginRead, endRead } from '../heap/sections.js';
import { DestroyedError } from '../platform/errors.js';
import type { Key } from '../values/types.js';
import { access, deadlineOf, isTimed, readValue, wantsRefresh } from './entry.js';
import { count, recordHit } from './lanes.js';
import { Cache, Lane } from './layout.js';
import type { Local } from './local.js';
import { find, stage } from './table.js';

/** The key's value, or `undefined`. Counts the hit or miss, and sets `cache.stale`. */
export function lookup(cache: Local, key: Key): unknown {
  const timed = words[cache.cell() + Cache.TIMED] !== 0;
  const now = timed ? cache.now() : 0;
  const cell = cache.handle.cell();
  const hash = stage(cache.name, key);
  cache.stale = false;
  beginRead();
  try {
    // The lane is freed with the cache, so it is safe only in a section that began before the destruction.
    if (Atomics.load(words, cell + Cell.DESTROYED) !== 0) throw new DestroyedError(cache.name);
    const entry = find(cell + Cache.ENTRIES, hash);
    const plain = entry !== 0 && !isTimed(entry);
    if (plain || (entry !== 0 && timed && access(cell, entry, now))) {
      if (!plain) cache.stale = wantsRefresh(entry, now);
      recordHit(cache.lane, entry, hash);
      return readValue(entry);
    }
    if (entry === 0 || timed) {
      count(cache.lane + Lane.MISSES);
      return undefined;
    }
  } finally {
    endRead();
  }
  // The first entry with times has just arrived, and `TIMED` was set before it was linked.
  return lookup(cache, key);
}

/** Whether the key has a value, without counting as a use of it. */
export function contains(cache: Local, key: Key): boolean {
  const now = cache.now();
  const cell = cache.cell();
  const hash = stage(cache.name, key);
  beginRead();
  try {
    const entry = find(cell + Cache.ENTRIES, hash);
    return entry !== 0 && (!isTimed(entry) || now < deadlineOf(cell, entry));
  } finally {
    endRead();
  }
}
