/**
 * The work that no call asks for: giving back the memory of expired entries and of dead threads' flights, finishing
 * a rebuild, and bringing the entries into line with changed settings. It is done in batches, between which other
 * writers go on.
 *
 * Each thread has one timer for all the caches that it has opened, so maintenance needs no leader and outlives any
 * of them. The timer keeps no thread alive, and takes the latch only if there is something to look at. Where no
 * event loop turns, each write removes a few expired entries and does a batch of any rebuild or trimming.
 */

import type { Ref } from '../../heap/layout.js';
import { loadRef, racyWords, words } from '../../heap/memory.js';
import { onDetach, self } from '../../heap/self.js';
import { host } from '../../platform/host.js';
import { purgeOrphans } from '../loading/flights.js';
import { deadlineOf, isTimed, retimed } from './entry.js';
import { Cache } from './layout.js';
import { batchSize, HASHES, isRebuilding } from './rebuild.js';
import { evictEntry, expireDue, isOverBound, locked, relocate } from './store.js';
import { collectNodes } from './table.js';
import type { CacheThreadState } from './thread-state.js';

const PERIOD_MS: number = 250;

const caches: Set<CacheThreadState> = new Set();
let cancelTimer: (() => void) | undefined;

onDetach((): void => {
  caches.clear();
  cancelTimer?.();
  cancelTimer = undefined;
});

export function keepMaintained(cache: CacheThreadState): void {
  caches.add(cache);
  cancelTimer ??= host.setTimer(maintainAll, PERIOD_MS, false);
}

/** Gives the next batch of entries the times that the settings allow. Doing an entry twice changes nothing. */
function retimeSome(cache: CacheThreadState, cell: number, now: number): void {
  const table = loadRef(cell + Cache.ENTRIES);
  const entries: Ref[] = [];
  const next = table === 0 ? HASHES : collectNodes(table, words[cell + Cache.RETIMED], batchSize(), entries);
  for (const old of entries) {
    if (isTimed(old) && deadlineOf(old) <= now) continue;
    const entry = retimed(cell, old, cache.settings, now);
    if (entry === 0) evictEntry(cell, old);
    else if (entry !== old) relocate(cell, old, entry);
  }
  if (next === HASHES) words[cell + Cache.NEEDS_RETIMING] = 0;
  else words[cell + Cache.RETIMED] = next;
}

/** Does a batch of what a death or a change of settings has left, and returns whether there is more. */
function isBehind(cache: CacheThreadState, cell: number, now: number): boolean {
  // `lock` has just done a batch of these two.
  if (isRebuilding(cell) || isOverBound(cell)) return true;
  if (words[cell + Cache.NEEDS_RETIMING] === 0) return false;
  retimeSome(cache, cell, now);
  return true;
}

/** Finishes all of that, and then runs `read` under the latch. It leaves expired entries alone. */
export function finishMaintenance<R>(cache: CacheThreadState, read?: (cell: number) => R): R | undefined {
  const now = cache.now();
  return whenDone(
    cache,
    (cell: number): boolean => isBehind(cache, cell, now),
    read ?? ((): undefined => undefined),
  );
}

function maintainSome(cache: CacheThreadState, cell: number, now: number): boolean {
  return isBehind(cache, cell, now) || expireDue(cell, now, batchSize());
}

function whenDone<R>(
  cache: CacheThreadState,
  hasMore: (cell: number) => boolean,
  read: (cell: number) => R,
): R {
  for (;;) {
    const result = locked(cache, (cell: number): [R] | undefined =>
      hasMore(cell) ? undefined : [read(cell)],
    );
    if (result !== undefined) return result[0];
  }
}

/** Does all the maintenance that is due, and then runs `read` under the latch. */
export function afterMaintenance<R>(cache: CacheThreadState, read: (cell: number) => R): R {
  const now = cache.now();
  cache.cell();
  return whenDone(cache, (cell: number): boolean => maintainSome(cache, cell, now), read);
}

/** Does one batch, and returns whether there is more. */
function maintain(cache: CacheThreadState): boolean {
  const at = cache.cell();
  const fields = [
    Cache.SOONEST,
    Cache.FLIGHT_COUNT,
    Cache.NEEDS_REBUILD,
    Cache.UNFILED,
    Cache.NEEDS_RETIMING,
  ];
  // Race: a wrong answer only delays maintenance, or wastes a look.
  if (fields.every((field: Cache): boolean => racyWords[at + field] === 0)) return false;
  const now = cache.now();
  return locked(cache, (cell: number): boolean => {
    if (maintainSome(cache, cell, now)) return true;
    purgeOrphans(cell);
    return false;
  });
}

function maintainAll(): void {
  let more = false;
  for (const cache of caches) {
    try {
      if (cache.handle.destroyed) caches.delete(cache);
      else if (self.token !== 0 && !cache.handle.stale && maintain(cache)) more = true;
    } catch (error) {
      if (!cache.handle.destroyed && !cache.handle.stale) host.warn(error);
    }
  }
  cancelTimer = caches.size === 0 ? undefined : host.setTimer(maintainAll, more ? 0 : PERIOD_MS, false);
}
