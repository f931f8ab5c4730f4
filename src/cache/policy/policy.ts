/**
 * Which entry to evict. The queues are W-TinyLFU's (Einziger, Friedman and Manes), each in order of last use:
 *
 *   new ──▶ WINDOW ──admitted──▶ PROBATION ◀──▶ PROTECTED
 *              └──refused──▶ ghosts  ◀──displaced──┘
 *
 * Admission. The window's oldest entry, the candidate, displaces the main space's oldest, the victim, if it
 * has been used more often. A lead of one proves little: in a loop, every key leads those that have yet to
 * come round. So then the candidate must also pass the test of LIRS (Jiang and Zhang), and have been used
 * twice since the victim was used at all. Counts are exact, and are halved as they age.
 *
 * Adaptation. As in ARC (Megiddo and Modha), a miss on a key that has only just left shows which part was too
 * small, and moves the boundary. The window settles where a little more room would gain both parts the same:
 * near 1% for loops, scans and steady popularity, and near 99% where recency is all that counts.
 *
 * Every length is a share of the number of entries, so bounds in bytes need no other rules. Everything here
 * needs the latch, and rebuild.ts restores it from the entries after a death.
 */
import type { Ref } from '../../heap/layout.js';
import { bytes, racyBytes, wordOf, words } from '../../heap/memory.js';
import { Cache, Entry, NodeByte, Queue, Region } from '../store/layout.js';
import { byteOf, findByHash, hashOf } from '../store/table.js';
import { addGhost, RemovalCause, takeGhost } from './ghosts.js';

/** The least share of either the window or the main space. */
const SMALLEST_SHARE: number = 0.01;
const PROTECTED_SHARE: number = 0.8;
/** A key has "only just left" until this share of the cache has left the same way. */
const MARGIN: number = 0.1;

const enum Policy {
  /** One such miss moves the boundary by this many entries: more as the window grows, and such misses thin out. */
  SMALLEST_STEP = 2,
  LARGEST_STEP = 6,
  MAX_FREQUENCY = 15,
  /** Counts are halved after this many counted uses for each entry. */
  AGING_PERIOD = 10,
  /** How many touched victims one eviction passes over. */
  MAX_SECOND_CHANCES = 16,
  /** How many entries one operation moves to restore the queues' shares. */
  MAX_MOVES = 64,
  TICK_MASK = 0x3fff_ffff,
  LONG_AGO = 1 << 29,
}

function queueOf(cell: number, region: Region): number {
  return cell + Cache.QUEUES + region * Queue.WORDS;
}

function lengthOf(cell: number, region: Region): number {
  return words[queueOf(cell, region) + Queue.LENGTH];
}

function oldestOf(cell: number, region: Region): Ref {
  return words[queueOf(cell, region) + Queue.OLDEST];
}

function regionOf(entry: Ref): Region {
  return bytes[byteOf(entry, NodeByte.REGION)];
}

function append(cell: number, entry: Ref, region: Region): void {
  const queue = queueOf(cell, region);
  const newest = words[queue + Queue.NEWEST];
  bytes[byteOf(entry, NodeByte.REGION)] = region;
  words[wordOf(entry) + Entry.OLDER] = newest;
  words[wordOf(entry) + Entry.NEWER] = 0;
  words[newest === 0 ? queue + Queue.OLDEST : wordOf(newest) + Entry.NEWER] = entry;
  words[queue + Queue.NEWEST] = entry;
  words[queue + Queue.LENGTH]++;
}

function detach(cell: number, entry: Ref): void {
  const queue = queueOf(cell, regionOf(entry));
  const older = words[wordOf(entry) + Entry.OLDER];
  const newer = words[wordOf(entry) + Entry.NEWER];
  words[older === 0 ? queue + Queue.OLDEST : wordOf(older) + Entry.NEWER] = newer;
  words[newer === 0 ? queue + Queue.NEWEST : wordOf(newer) + Entry.OLDER] = older;
  words[queue + Queue.LENGTH]--;
}

function move(cell: number, entry: Ref, region: Region): void {
  detach(cell, entry);
  append(cell, entry, region);
}

/** Moves a queue's oldest entries to probation until `keep` are left. */
function trim(cell: number, region: Region, keep: number): void {
  for (let left = Math.min(Policy.MAX_MOVES, lengthOf(cell, region) - keep); left > 0; left--) {
    move(cell, oldestOf(cell, region), Region.PROBATION);
  }
}

function windowTarget(cell: number): number {
  const size = words[cell + Cache.SIZE];
  const least = Math.max(1, Math.floor(size * SMALLEST_SHARE));
  return Math.max(least, Math.min(size - 1 - least, words[cell + Cache.WINDOW_TARGET]));
}

function ageOf(cell: number, entry: Ref, use: Entry.LAST_USE | Entry.PRIOR_USE): number {
  return (words[cell + Cache.TICK] - words[wordOf(entry) + use]) & Policy.TICK_MASK;
}

/** The entry's count, halved once for each period that has ended since its last use. */
function frequencyOf(cell: number, entry: Ref): number {
  const period = Policy.AGING_PERIOD * words[cell + Cache.SIZE];
  const beforeThisPeriod = ageOf(cell, entry, Entry.LAST_USE) - (words[cell + Cache.TICK] % period);
  const frequency = bytes[byteOf(entry, NodeByte.FREQUENCY)];
  return beforeThisPeriod <= 0 ? frequency : frequency >> Math.min(31, Math.ceil(beforeThisPeriod / period));
}

function setUses(entry: Ref, frequency: number, lastUse: number): void {
  bytes[byteOf(entry, NodeByte.FREQUENCY)] = frequency;
  words[wordOf(entry) + Entry.LAST_USE] = lastUse;
}

function countUse(cell: number, entry: Ref): void {
  let frequency = frequencyOf(cell, entry);
  // Time stands still for the hottest keys, or a few of them would age all the others.
  if (frequency < Policy.MAX_FREQUENCY) {
    frequency++;
    words[cell + Cache.TICK] = (words[cell + Cache.TICK] + 1) & Policy.TICK_MASK;
  }
  words[wordOf(entry) + Entry.PRIOR_USE] = words[wordOf(entry) + Entry.LAST_USE];
  setUses(entry, frequency, words[cell + Cache.TICK]);
}

function promote(cell: number, entry: Ref): void {
  const region = regionOf(entry);
  move(cell, entry, region === Region.WINDOW ? Region.WINDOW : Region.PROTECTED);
  if (region !== Region.PROBATION) return;
  const main = words[cell + Cache.SIZE] - windowTarget(cell);
  trim(cell, Region.PROTECTED, Math.floor(main * PROTECTED_SHARE));
}

function onUse(cell: number, entry: Ref): void {
  countUse(cell, entry);
  promote(cell, entry);
}

export function onHit(cell: number, table: Ref, hash: number): void {
  const entry = findByHash(table, hash);
  if (entry !== 0) onUse(cell, entry);
}

function adapt(cell: number, cause: RemovalCause): void {
  const target = windowTarget(cell);
  const share = target / words[cell + Cache.SIZE];
  const step = Math.round(Policy.SMALLEST_STEP + share * (Policy.LARGEST_STEP - Policy.SMALLEST_STEP));
  words[cell + Cache.WINDOW_TARGET] = Math.max(
    0,
    cause === RemovalCause.REFUSED ? target + step : target - step,
  );
}

/** `entry` is already counted in the size. `full` says that something has to go. */
export function onInsert(cell: number, entry: Ref, full: boolean): void {
  const ghost = takeGhost(cell, hashOf(entry));
  const longAgo = (words[cell + Cache.TICK] - Policy.LONG_AGO) & Policy.TICK_MASK;
  setUses(entry, ghost?.frequency ?? 0, ghost?.lastUse ?? longAgo);
  if (ghost !== undefined && ghost.cause !== RemovalCause.REMOVED && ghost.distance < MARGIN)
    adapt(cell, ghost.cause);
  countUse(cell, entry);
  append(cell, entry, Region.WINDOW);
  trim(cell, Region.WINDOW, windowTarget(cell) + (full ? 1 : 0));
}

/** A new value inherits its key's standing, and counts as a use. */
export function onReplace(cell: number, old: Ref, entry: Ref): void {
  setUses(entry, bytes[byteOf(old, NodeByte.FREQUENCY)], words[wordOf(old) + Entry.LAST_USE]);
  detach(cell, old);
  append(cell, entry, regionOf(old));
  onUse(cell, entry);
}

/** `entry` is still counted in the size. */
export function onRemove(cell: number, entry: Ref, evicted: boolean): void {
  const eviction = regionOf(entry) === Region.WINDOW ? RemovalCause.REFUSED : RemovalCause.DISPLACED;
  const frequency = bytes[byteOf(entry, NodeByte.FREQUENCY)];
  const lastUse = words[wordOf(entry) + Entry.LAST_USE];
  addGhost(cell, hashOf(entry), evicted ? eviction : RemovalCause.REMOVED, frequency, lastUse);
  detach(cell, entry);
}

/** How many hits on the entry no read buffer recorded. */
function takeTouches(entry: Ref): number {
  // Race: the count is a hint, so a lost touch does no harm.
  const touches = racyBytes[byteOf(entry, NodeByte.TOUCHES)];
  // Race: a touch between that read and this write is lost, as a hint may be.
  if (touches !== 0) racyBytes[byteOf(entry, NodeByte.TOUCHES)] = 0;
  return touches;
}

function oldestExcept(cell: number, region: Region, exempt: Ref): Ref {
  const oldest = oldestOf(cell, region);
  return oldest !== 0 && oldest === exempt ? words[wordOf(oldest) + Entry.NEWER] : oldest;
}

/** The oldest entry of the window or the main space, after untold hits on the oldest have been counted. */
function coldest(cell: number, first: Region, second: Region, exempt: Ref): Ref {
  for (let left: number = Policy.MAX_SECOND_CHANCES; ; left--) {
    const entry = oldestExcept(cell, first, exempt) || oldestExcept(cell, second, exempt);
    const touches = entry === 0 ? 0 : takeTouches(entry);
    for (let i = 0; i < touches; i++) countUse(cell, entry);
    if (touches === 0 || left === 0) return entry;
    promote(cell, entry);
  }
}

function admits(cell: number, candidate: Ref, victim: Ref): boolean {
  const lead = frequencyOf(cell, candidate) - frequencyOf(cell, victim);
  if (lead !== 1) return lead > 1;
  return ageOf(cell, candidate, Entry.PRIOR_USE) < ageOf(cell, victim, Entry.LAST_USE);
}

/** The entry to evict, which is not `exempt`; or 0 if there is no other. */
export function chooseEviction(cell: number, exempt: Ref): Ref {
  const victim = coldest(cell, Region.PROBATION, Region.PROTECTED, exempt);
  if (victim !== 0 && lengthOf(cell, Region.WINDOW) <= windowTarget(cell)) return victim;
  const candidate = coldest(cell, Region.WINDOW, Region.WINDOW, exempt);
  if (candidate === 0 || victim === 0) return candidate || victim;
  if (!admits(cell, candidate, victim)) return candidate;
  move(cell, candidate, Region.PROBATION);
  return victim;
}

/** A copy of an entry takes its very place. */
export function onRelocate(cell: number, old: Ref, entry: Ref): void {
  const queue = queueOf(cell, regionOf(old));
  const older = words[wordOf(old) + Entry.OLDER];
  const newer = words[wordOf(old) + Entry.NEWER];
  words.copyWithin(wordOf(entry) + Entry.OLDER, wordOf(old) + Entry.OLDER, wordOf(old) + Entry.PRIOR_USE + 1);
  for (const field of [NodeByte.REGION, NodeByte.FREQUENCY])
    bytes[byteOf(entry, field)] = bytes[byteOf(old, field)];
  words[older === 0 ? queue + Queue.OLDEST : wordOf(older) + Entry.NEWER] = entry;
  words[newer === 0 ? queue + Queue.NEWEST : wordOf(newer) + Entry.OLDER] = entry;
}

/** An entry that joins no queue until a rebuild reaches it. */
export function onUnfiled(cell: number, entry: Ref): void {
  bytes[byteOf(entry, NodeByte.REGION)] = Region.PROBATION;
  words[wordOf(entry) + Entry.PRIOR_USE] = (words[cell + Cache.TICK] - Policy.LONG_AGO) & Policy.TICK_MASK;
  setUses(entry, 1, words[cell + Cache.TICK]);
}

export function emptyQueues(cell: number): void {
  words.fill(0, queueOf(cell, Region.WINDOW), queueOf(cell, Region.PROTECTED) + Queue.WORDS);
}

/** Adds entries that are in no queue, each to the region it was last in. */
export function enqueueAll(cell: number, entries: Ref[]): void {
  entries.sort((a: Ref, b: Ref): number => ageOf(cell, b, Entry.LAST_USE) - ageOf(cell, a, Entry.LAST_USE));
  for (const entry of entries) append(cell, entry, regionOf(entry));
}
