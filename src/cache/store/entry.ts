/** Making entries, and reading their values and times (see layout.ts). */
import { allocate, scoped } from '../../heap/alloc/blocks.js';
import type { Ref } from '../../heap/layout.js';
import { bytes, longs, racyWords, unitsOf, wordOf, words } from '../../heap/memory.js';
import { decode } from '../../values/decode.js';
import { keyEnd, stagedWords } from '../../values/keys.js';
import type { Sink } from '../../values/sink.js';
import { Cache, doubleAt, Entry, Node, NodeByte, setDouble } from './layout.js';
import { allocateIfRoom, byteOf, hashOf, keyOf, labelNode } from './table.js';

/** An access is written down only if the last is this much older: a millisecond, or less for short lives. */
const ACCESS_GRAIN_MS: number = 1;
const GRAINS_PER_LIFE: number = 1000;

const asDouble: Float64Array = new Float64Array(1);
const asLong: BigInt64Array = new BigInt64Array(asDouble.buffer);

const asHalves: Uint32Array = new Uint32Array(asDouble.buffer);

/** The settings that give an entry its times. */
interface Lifetimes {
  readonly expireAfterWrite: number;
  readonly expireAfterAccess: number;
  readonly refreshAfterWrite: number;
}

/** When an entry is to expire, whatever the accesses. */
export interface Deadline {
  readonly expires: number;
  /** Whether that comes from a `ttl`. If not, `expireAfterWrite` may bring it forward. */
  readonly ownTtl: boolean;
}

/** What to store under the staged key. */
export interface Draft {
  readonly hash: number;
  readonly value: Sink;
  readonly now: number;
  readonly deadline: Deadline;
}

export const NO_DEADLINE: Deadline = { expires: Number.POSITIVE_INFINITY, ownTtl: false };

export function deadlineAfter(now: number, ttl: number | undefined): Deadline {
  return ttl === undefined ? NO_DEADLINE : { expires: now + ttl, ownTtl: true };
}

/** The deadline that a timed or untimed entry was given. */
export function deadlineIn(entry: Ref): Deadline {
  if (!isTimed(entry)) return NO_DEADLINE;
  const at = wordOf(entry);
  return { expires: doubleAt(at + Entry.EXPIRES), ownTtl: bytes[at * 4 + Entry.OWN_TTL_BYTE] !== 0 };
}

function expiryOf(lifetimes: Lifetimes, now: number, { expires, ownTtl }: Deadline): number {
  return ownTtl ? expires : Math.min(expires, now + lifetimes.expireAfterWrite);
}

function keyOffset(lifetimes: Lifetimes, { expires, ownTtl }: Deadline): number {
  const { expireAfterWrite, expireAfterAccess, refreshAfterWrite } = lifetimes;
  const timed =
    ownTtl || Number.isFinite(Math.min(expires, expireAfterWrite, expireAfterAccess, refreshAfterWrite));
  return timed ? Entry.TIMED_KEY : Entry.KEY;
}

/** The length in words of the entry that `makeEntry` would make. */
export function entryWords(lifetimes: Lifetimes, draft: Draft): number {
  return keyOffset(lifetimes, draft.deadline) + stagedWords() + draft.value.words;
}

function setTimes(cell: number, entry: Ref, lifetimes: Lifetimes, now: number, deadline: Deadline): void {
  const at = wordOf(entry);
  // Race: a stale 0 only repeats the store.
  if (racyWords[cell + Cache.TIMED] === 0) Atomics.store(words, cell + Cache.TIMED, 1);
  bytes[at * 4 + Entry.FAILED_REFRESHES_BYTE] = 0;
  bytes[at * 4 + Entry.OWN_TTL_BYTE] = deadline.ownTtl ? 1 : 0;
  setDouble(at + Entry.EXPIRES, expiryOf(lifetimes, now, deadline));
  setDouble(at + Entry.IDLE, lifetimes.expireAfterAccess);
  setDouble(at + Entry.REFRESH_AT, now + lifetimes.refreshAfterWrite);
  longs[accessedAt(entry)] = toLong(now);
}

/** An entry that is in no table, and is freed with the section unless it is stored. */
export function makeEntry(cell: number, lifetimes: Lifetimes, draft: Draft): Ref {
  const entry = scoped(allocate(entryWords(lifetimes, draft), Entry.REFS));
  labelNode(entry, draft.hash, keyOffset(lifetimes, draft.deadline));
  draft.value.copyTo(keyEnd(keyOf(entry)));
  if (isTimed(entry)) setTimes(cell, entry, lifetimes, draft.now, draft.deadline);
  return entry;
}

/**
 * The entry itself if its times are no later than they would be had it been written `now`. Otherwise a copy whose
 * times are not, or 0 if there is no room for one. Needs the latch.
 */
export function retimed(cell: number, old: Ref, lifetimes: Lifetimes, now: number): Ref {
  const deadline = deadlineIn(old);
  const timeIn = (field: Entry): number =>
    isTimed(old) ? doubleAt(wordOf(old) + field) : Number.POSITIVE_INFINITY;
  const latestRefresh = now + lifetimes.refreshAfterWrite;
  const refreshAt = Number.isFinite(latestRefresh)
    ? Math.min(timeIn(Entry.REFRESH_AT), latestRefresh)
    : latestRefresh;
  if (
    expiryOf(lifetimes, now, deadline) === deadline.expires &&
    timeIn(Entry.IDLE) === lifetimes.expireAfterAccess &&
    timeIn(Entry.REFRESH_AT) === refreshAt
  ) {
    return old;
  }
  const end = wordOf(old + unitsOf(old));
  const entry = allocateIfRoom(Entry.TIMED_KEY + end - keyOf(old), Entry.REFS);
  if (entry === 0) return 0;
  const at = wordOf(scoped(entry));
  words[at + Node.HASH] = hashOf(old);
  words[at + Node.BYTES] = 0;
  bytes[byteOf(entry, NodeByte.KEY_AT)] = Entry.TIMED_KEY;
  words.copyWithin(at + Entry.TIMED_KEY, keyOf(old), end);
  setTimes(cell, entry, lifetimes, now, deadline);
  setDouble(at + Entry.REFRESH_AT, refreshAt);
  if (Number.isFinite(timeIn(Entry.IDLE))) longs[accessedAt(entry)] = toLong(lastAccess(old));
  return entry;
}

export function readValue(entry: Ref): unknown {
  return decode(keyEnd(keyOf(entry)) * 4);
}

export function isTimed(entry: Ref): boolean {
  return bytes[byteOf(entry, NodeByte.KEY_AT)] === Entry.TIMED_KEY;
}

function accessedAt(entry: Ref): number {
  return (wordOf(entry) + Entry.ACCESSED) / 2;
}

function toLong(time: number): bigint {
  asDouble[0] = time;
  return asLong[0];
}

function lastAccess(entry: Ref): number {
  asLong[0] = Atomics.load(longs, accessedAt(entry));
  return asDouble[0];
}

/** The first moment at which a timed entry counts as expired, unless it is read before. */
export function deadlineOf(entry: Ref): number {
  const expires = doubleAt(wordOf(entry) + Entry.EXPIRES);
  const idle = doubleAt(wordOf(entry) + Entry.IDLE);
  return Number.isFinite(idle) ? Math.min(expires, lastAccess(entry) + idle) : expires;
}

/** Returns false if a timed entry has expired. Otherwise this counts as an access. Needs no latch. */
export function access(entry: Ref, now: number): boolean {
  if (now >= doubleAt(wordOf(entry) + Entry.EXPIRES)) return false;
  const idle = doubleAt(wordOf(entry) + Entry.IDLE);
  if (!Number.isFinite(idle)) return true;
  for (;;) {
    const last = lastAccess(entry);
    if (now >= last + idle) return false;
    if (now - last < Math.min(ACCESS_GRAIN_MS, idle / GRAINS_PER_LIFE)) return true;
    const seen = toLong(last);
    if (Atomics.compareExchange(longs, accessedAt(entry), seen, toLong(now)) === seen) return true;
  }
}

export function wantsRefresh(entry: Ref, now: number): boolean {
  if (!isTimed(entry)) return false;
  const at = wordOf(entry) + Entry.REFRESH_AT;
  // Race: outside the latch the answer is a hint, which is confirmed under it.
  for (let half = 0; half < 2; half++) asHalves[half] = racyWords[at + half];
  return now >= asDouble[0];
}

/** Needs the latch. */
export function setRefreshTime(entry: Ref, time: number): void {
  setDouble(wordOf(entry) + Entry.REFRESH_AT, time);
}
