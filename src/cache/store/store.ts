/**
 * Changing a cache's entries. Writers take turns under `Cache.LATCH`, for a few steps and never across a load.
 *
 * The two tables are the truth, and are valid after every store. The size, the bytes, the policy's queues and
 * the heap of deadlines are derived from them. `Cache.NEEDS_REBUILD` is set for as long as the latch is held, so
 * whoever finds it set knows that the last holder died or was cut short, and starts a rebuild (rebuild.ts).
 *
 * A step allocates what it must have before it calls `lock`, and throws only after `unlock`.
 */

import type { KeyLocks } from '../../collections/internal/key-locks.js';
import { DestroyedError, HeapFullError } from '../../common/errors.js';
import { retain, scoped } from '../../heap/alloc/blocks.js';
import { Cell, Format, Header, type Ref } from '../../heap/layout.js';
import { bytesOf, loadRef, wordOf, words } from '../../heap/memory.js';
import { withWritersStopped } from '../../heap/reclaim/recovery.js';
import { write } from '../../heap/reclaim/sections.js';
import { latch, unlatch } from '../../heap/threads/latch.js';
import type { Settings } from '../options.js';
import { firstDue, inheritSchedule, schedule, unschedule } from '../policy/deadlines.js';
import { dropGhosts, fitGhosts } from '../policy/ghosts.js';
import {
  chooseEviction,
  onHit,
  onInsert,
  onRelocate,
  onRemove,
  onReplace,
  onUnfiled,
} from '../policy/policy.js';
import { drainReadBuffers } from '../policy/read-buffer.js';
import { type Draft, deadlineOf, isTimed, makeEntry } from './entry.js';
import { Annex, addToDouble, Cache, doubleAt, Setting, settingOf } from './layout.js';
import { batchSize, continueRebuild, countEntry, isFiled, isRebuilding, startRebuild } from './rebuild.js';
import { emptyTable, find, fit, generationAt, hashOf, insert, remove, replace, swapTable } from './table.js';
import type { CacheThreadState } from './thread-state.js';

/** How many expired entries a write removes in passing. */
const EXPIRED_PER_WRITE: number = 8;
/** A full heap costs a pause for all writers, so the cache then gives up this share, to make that rare. */
const EVICTED_SHARE: number = 1 / 16;
/** Other threads may take the room that one makes, so it tries again; but they may also refill it for ever. */
const MAX_EVICTION_ROUNDS: number = 64;

/** Takes the latch, does one batch of any work that is overdue, and returns the cell. Needs a write section. */
export function lock(cache: CacheThreadState): number {
  const cell = cache.handle.cell();
  latch(cell + Cache.LATCH);
  // Destruction takes no latch, but what it frees from now on outlasts this section.
  if (Atomics.load(words, cell + Cell.DESTROYED) !== 0) throw new DestroyedError(cache.name);
  if (words[cell + Cache.NEEDS_REBUILD] !== 0) startRebuild(cell);
  words[cell + Cache.NEEDS_REBUILD] = 1;
  if (isRebuilding(cell)) continueRebuild(cell);
  if (words[cell + Cache.SETTINGS_CHANGES] !== cache.settingsChanges) cache.readSettings(cell);
  if (isOverBound(cell)) trim(cell);
  return cell;
}

export function unlock(cell: number): void {
  words[cell + Cache.NEEDS_REBUILD] = 0;
  unlatch();
}

/** Runs a step that needs no allocation under the latch. */
export function locked<R>(cache: CacheThreadState, step: (cell: number) => R): R {
  return write(cache.name, (): R => {
    const cell = lock(cache);
    const result = step(cell);
    unlock(cell);
    return result;
  });
}

export function keyLocksOf(cell: number): KeyLocks {
  return { state: cell + Cache.KEY_LOCKS, first: wordOf(words[cell + Cache.ANNEX_COPY]) + Annex.KEY_LOCKS };
}

export function isOverBound(cell: number): boolean {
  return (
    words[cell + Cache.SIZE] > settingOf(cell, Setting.MAX_ENTRIES) ||
    doubleAt(cell + Cache.BYTES) > settingOf(cell, Setting.MAX_BYTES)
  );
}

/** Evicts one batch from a cache that a death, or a change of its settings, has left over its bound. */
function trim(cell: number): void {
  for (let left = batchSize(); left > 0 && isOverBound(cell) && evict(cell, 0); ) left--;
  shrink(cell);
}

function discard(cell: number, entry: Ref, evicted: boolean): void {
  remove(cell + Cache.ENTRIES, entry);
  if (isFiled(cell, entry)) {
    onRemove(cell, entry, evicted);
    unschedule(cell, entry);
  }
  countEntry(cell, entry, -1);
}

export function evictEntry(cell: number, entry: Ref): void {
  discard(cell, entry, true);
  addToDouble(cell + Cache.EVICTIONS, 1);
}

/** Returns false if there is no entry but `exempt`. */
function evict(cell: number, exempt: Ref): boolean {
  let victim = chooseEviction(cell, exempt);
  // Left over its bound, the cache would be trimmed by the next write, which spares nothing.
  while (victim === 0 && isRebuilding(cell)) {
    continueRebuild(cell);
    victim = chooseEviction(cell, exempt);
  }
  if (victim !== 0) evictEntry(cell, victim);
  return victim !== 0;
}

function expire(cell: number, entry: Ref): void {
  discard(cell, entry, false);
  addToDouble(cell + Cache.EXPIRATIONS, 1);
}

function fitEntries(cell: number): void {
  if (!isRebuilding(cell)) fit(cell + Cache.ENTRIES, words[cell + Cache.SIZE]);
}

function shrink(cell: number): void {
  fitEntries(cell);
  if (words[cell + Cache.SIZE] === 0) dropGhosts(cell);
}

/** Deals with up to `limit` entries that are due. Returns whether more are. */
export function expireDue(cell: number, now: number, limit: number): boolean {
  if (firstDue(cell, now) === 0) return false;
  for (let left = limit, entry = firstDue(cell, now); entry !== 0 && left > 0; left--) {
    if (deadlineOf(entry) <= now) {
      expire(cell, entry);
    } else {
      unschedule(cell, entry);
      schedule(cell, entry);
    }
    entry = firstDue(cell, now);
  }
  if (firstDue(cell, now) !== 0) return true;
  shrink(cell);
  return false;
}

/** The entry with the staged key, or 0. One that has expired is removed. */
export function findLive(cell: number, hash: number, now: number): Ref {
  const entry = find(cell + Cache.ENTRIES, hash);
  if (entry === 0 || !isTimed(entry) || !(deadlineOf(entry) <= now)) return entry;
  expire(cell, entry);
  return 0;
}

/** Removes the entry with the staged key. Returns whether there was one that had not expired. */
export function removeEntry(cell: number, hash: number, now: number): boolean {
  const entry = findLive(cell, hash, now);
  if (entry === 0) return false;
  discard(cell, entry, false);
  shrink(cell);
  return true;
}

/** Whether an entry of this size may be kept at all. */
export function isKeepable({ maxBytes, maxEntries }: Settings, bytes: number): boolean {
  return bytes <= maxBytes && maxEntries > 0;
}

/** Makes an entry of the staged key by the settings in force, and then takes the latch. */
export function lockWithEntry(cache: CacheThreadState, draft: Draft): Ref {
  for (;;) {
    const { settings } = cache;
    const entry = makeEntry(cache.handle.cell(), settings, draft);
    const cell = lock(cache);
    if (cache.settings === settings) return entry;
    unlock(cell);
  }
}

/** Puts `entry` in the table, in the place of `old` unless that is 0. Returns whether it is yet to be scheduled. */
function link(cell: number, old: Ref, entry: Ref): boolean {
  countEntry(cell, entry, 1);
  if (old === 0) {
    insert(cell + Cache.ENTRIES, entry);
    return isFiled(cell, entry);
  }
  replace(cell + Cache.ENTRIES, old, entry);
  countEntry(cell, old, -1);
  if (!isFiled(cell, old) || inheritSchedule(cell, old, entry)) return false;
  unschedule(cell, old);
  return true;
}

/** Puts a copy of a filed entry in its place. */
export function relocate(cell: number, old: Ref, entry: Ref): void {
  if (link(cell, old, entry)) schedule(cell, entry);
  onRelocate(cell, old, entry);
}

/** Stores a new entry, whose key is staged, and evicts others to fit. One too large only removes the old. */
export function putEntry(cache: CacheThreadState, cell: number, entry: Ref, now: number): void {
  if (!isKeepable(cache.settings, bytesOf(entry))) {
    removeEntry(cell, hashOf(entry), now);
    return;
  }
  const size = words[cell + Cache.SIZE];
  const bytes = doubleAt(cell + Cache.BYTES);
  replayHits(cache, cell);
  expireDue(cell, now, EXPIRED_PER_WRITE);
  const old = findLive(cell, hashOf(entry), now);
  const unscheduled = link(cell, old, entry);
  if (!isFiled(cell, entry)) onUnfiled(cell, entry);
  else if (old === 0) onInsert(cell, entry, isOverBound(cell));
  else onReplace(cell, old, entry);
  // A cache that was over its bound already is trimmed in batches, so this write only keeps it from growing.
  while (isOverBound(cell) && (words[cell + Cache.SIZE] > size || doubleAt(cell + Cache.BYTES) > bytes)) {
    // No live entry goes while an expired one holds room.
    if (firstDue(cell, now) !== 0) {
      expireDue(cell, now, 1);
    } else {
      fitGhosts(cell);
      if (!evict(cell, entry)) break;
    }
  }
  if (unscheduled) schedule(cell, entry);
  fitEntries(cell);
}

/** During a rebuild the hits wait, since their entries may be in no queue. */
function replayHits(cache: CacheThreadState, cell: number): void {
  if (!isRebuilding(cell)) drainReadBuffers(cell, cache.buffer, onHit);
}

/** How often the cache has been emptied. Needs the latch. */
export function generationOf(cell: number): number {
  const table = loadRef(cell + Cache.ENTRIES);
  return table === 0 ? 0 : words[generationAt(table)];
}

/** Forgets every flight, and then every entry. The second store is the commit point. */
export function clear(cache: CacheThreadState): void {
  write(cache.name, (): void => {
    const [flights, entries] = [scoped(emptyTable()), scoped(emptyTable())];
    const cell = lock(cache);
    words[generationAt(entries)] = generationOf(cell) + 1;
    swapTable(cell + Cache.FLIGHTS, retain(flights));
    swapTable(cell + Cache.ENTRIES, retain(entries));
    dropGhosts(cell);
    startRebuild(cell);
    continueRebuild(cell);
    unlock(cell);
  });
}

/** Removes about `bytes`, or all there is, starting with what has expired. */
function evictForSpace(cache: CacheThreadState, now: number, bytes: number): void {
  for (let owed = bytes; owed > 0; ) {
    locked(cache, (cell: number): void => {
      replayHits(cache, cell);
      for (let left = batchSize(); left > 0 && owed > 0; left--) {
        const before = doubleAt(cell + Cache.BYTES);
        if (firstDue(cell, now) !== 0) expireDue(cell, now, 1);
        else if (!evict(cell, 0)) break;
        owed -= before - doubleAt(cell + Cache.BYTES);
      }
      if (words[cell + Cache.SIZE] === 0) owed = 0;
      shrink(cell);
    });
  }
}

/** Whether the heap would lack room for `bytes` even if the cache were empty. */
function cannotFit(cache: CacheThreadState, bytes: number): boolean {
  const cell = cache.handle.cell();
  // While others write, room may be in entries that are not stored yet, or are removed but not freed yet.
  return withWritersStopped((): boolean => {
    const free = (words[Header.CEILING] - words[Header.USED]) * Format.UNIT_BYTES;
    const exact = words[cell + Cache.NEEDS_REBUILD] === 0 && !isRebuilding(cell);
    return exact && bytes > doubleAt(cell + Cache.BYTES) + free;
  }, false);
}

/** As `write`, but a full heap costs the cache entries before it costs the caller an error. */
export function writeEvicting<R>(cache: CacheThreadState, now: number, step: () => R): R {
  let evictionsWhenEmpty: number | undefined;
  for (let round = 0; ; round++) {
    try {
      return write(cache.name, step, (): number =>
        locked(cache, (cell: number): number => doubleAt(cell + Cache.BYTES)),
      );
    } catch (error) {
      if (!(error instanceof HeapFullError) || round === MAX_EVICTION_ROUNDS) throw error;
      const wanted = error.requestedBytes;
      const [held, evictions] = locked(cache, (cell: number): number[] => [
        Math.max(Number(isRebuilding(cell)), doubleAt(cell + Cache.BYTES)),
        doubleAt(cell + Cache.EVICTIONS),
      ]);
      // Nothing is given up for a value that an empty cache would have no room for either.
      if (wanted > held && cannotFit(cache, wanted)) throw error;
      // Another thread may have emptied it since the attempt. If not, no gap in the heap is wide enough.
      if (held === 0 && evictions === evictionsWhenEmpty) throw error;
      evictionsWhenEmpty = held === 0 ? evictions : undefined;
      evictForSpace(cache, now, Math.min(held, 2 ** round * Math.max(wanted, held * EVICTED_SHARE)));
    }
  }
}
