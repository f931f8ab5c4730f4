/**
 * Where everything in a cache is.
 *
 *   cell ── ENTRIES ──────▶ table ──▶ entry ──▶ entry ...   what readers see (table.ts, lookup.ts)
 *        ── FLIGHTS ──────▶ table ──▶ flight ...            loads in progress (flights.ts)
 *        ── READ_BUFFERS ─▶ buffer ──▶ buffer ...           each thread's counters and recent hits (read-buffer.ts)
 *        ── ANNEX ────────▶ GHOSTS                          keys that left recently (ghosts.ts)
 *                           KEY_LOCKS                       keys that a `compute` callback holds (writes.ts)
 *
 * The queues of the eviction policy and the heap of deadlines run through the entries. Their links own no
 * counts: they are derived from the table, used only under `Cache.LATCH`, and rebuilt after a death (rebuild.ts).
 * A field marked "double" takes two words.
 */
import { Block, Cell } from '../../heap/layout.js';
import { data, words } from '../../heap/memory.js';

/** Words between fields that different threads write, so that they share no cache line. */
const enum Padding {
  WORDS = 16,
}

/** Doubles. Infinity means no limit. */
export const enum Setting {
  MAX_ENTRIES = 0,
  MAX_BYTES = 2,
  EXPIRE_AFTER_WRITE = 4,
  EXPIRE_AFTER_ACCESS = 6,
  REFRESH_AFTER_WRITE = 8,
  REVISION = 10,
  WORDS = 12,
}

export const enum Annex {
  REFS = 2,
  GHOSTS = Block.BODY,
  KEY_LOCKS = 3,
  WORDS = 4,
}

export const enum Cache {
  ENTRIES = Cell.ROOT,
  FLIGHTS = Cell.SECOND,
  READ_BUFFERS = Cell.THIRD,
  ANNEX = Cell.FOURTH,
  /** 1 once any entry may have times, so that readers need the clock. */
  TIMED = Cell.SPARE,

  /** 1 once a load has returned a promise. */
  PROMISES = Cell.DATA,
  /** A copy of `ANNEX` that owns no count. It never changes, and is valid under the latch. */
  ANNEX_COPY,

  /** Guards every field from here to `SIGNALS`. */
  LATCH = PROMISES + 2 + Padding.WORDS,
  /** 1 while derived state may disagree with the tables. */
  NEEDS_REBUILD,
  /** Counts changes of the settings. Its low bit says which of the two `Setting` records is in force. */
  SETTINGS_CHANGES,
  /** 1 while some entries may have times that the settings in force do not allow. */
  NEEDS_RETIMING,
  /** Those have this hash or a higher one. */
  RETIMED,
  /** How many hashes, from the highest down, belong to entries that a rebuild has yet to file (rebuild.ts). */
  UNFILED,
  FILED_SIZE,
  /** How many rebuilds have begun. Read without the latch. */
  REBUILDS,
  /** A `KeyLockState`. */
  KEY_LOCKS,
  SIZE = KEY_LOCKS + 2,
  FLIGHT_COUNT,
  /** Counts accesses, modulo 2^30. */
  TICK,
  /** How many entries the policy wants in its window. */
  WINDOW_TARGET,
  /** The entry that is due first. */
  SOONEST,
  /** The read buffer to drain next. */
  NEXT_BUFFER,
  /** A `Queue` for each `Region`. */
  QUEUES,
  // Doubles.
  BYTES = QUEUES + 10,
  /** For each `RemovalCause` that steers the window, how many cachefuls have met it. */
  TURNOVER = BYTES + 2,
  LOADS = TURNOVER + 4,
  FAILURES = LOADS + 2,
  LOAD_TIME = FAILURES + 2,
  EVICTIONS = LOAD_TIME + 2,
  EXPIRATIONS = EVICTIONS + 2,

  FILED_BYTES = EXPIRATIONS + 2,
  SETTINGS = FILED_BYTES + 2,

  /** Signal words. A blocking follower waits on the one for its key's hash, an asynchronous one on its thread's. */
  SIGNALS = SETTINGS + 2 * Setting.WORDS,
  SIGNAL_COUNT = 16,
  WORDS = SIGNALS + SIGNAL_COUNT,
}

export const enum Region {
  WINDOW,
  PROBATION,
  PROTECTED,
}

export const enum Queue {
  OLDEST,
  NEWEST,
  LENGTH,
  WORDS,
}

/** What entries and flights have in common, which is all that a table needs. */
export const enum Node {
  NEXT = Block.BODY,
  /** What a hit reads comes last, beside the key, so that it spans as few cache lines as it can. */
  HASH = 7,
  /** Four `NodeByte`s. */
  BYTES = 8,
  KEY = 9,
}

/** Each byte is a location of its own, with its own rule for who writes it. */
export const enum NodeByte {
  /** Where the key starts, in words. Immutable. */
  KEY_AT = Node.BYTES * 4,
  /** Counts the first few hits that their threads' read buffers had no room for. A hint. */
  TOUCHES,
  REGION,
  /** Accesses up to `Entry.LAST_USE`, halved as they age. */
  FREQUENCY,
}

/**
 *   | header | NEXT | OLDER | NEWER | LAST_USE | PRIOR_USE | HASH | bytes | times, if any | key | value |
 *
 * The hash, key, value, `EXPIRES` and `IDLE` never change: a write makes a new entry.
 */
export const enum Entry {
  REFS = 1,
  OLDER = 3,
  NEWER = 4,
  /** `Cache.TICK` at the last access, and at the one before. */
  LAST_USE = 5,
  PRIOR_USE = 6,
  KEY = Node.KEY,

  /** Bytes, counted from the entry's first. */
  FAILED_REFRESHES_BYTE = 9 * 4,
  /** 1 if `EXPIRES` comes from a `ttl`, and so not from the settings. */
  OWN_TTL_BYTE = 9 * 4 + 1,
  // Doubles.
  EXPIRES = 10,
  /** Raised by readers, through `Atomics`. */
  ACCESSED = 12,
  /** Readers take it as a hint, which is confirmed under the latch. */
  REFRESH_AT = 14,
  /** The entry's place in the heap of deadlines. It is never later than its real deadline. */
  DUE = 16,
  /** `expireAfterAccess`. It is here so that readers never look at the settings, which can change. */
  IDLE = 18,
  CHILD = 20,
  SIBLING = 21,
  /** The sibling before, or for a first child the parent. */
  BEFORE = 22,
  TIMED_KEY = 23,
}

/**   | header | NEXT | RESULT | AWAITS | WAKERS | OWNER | HASH | bytes | STATE | MODE | ... | key |   */
export const enum Flight {
  REFS = 4,
  /** An entry, or a block with the failure. Stored before `STATE`. */
  RESULT = 3,
  /** A value block that lists the flights which this one seems to wait for (cycles.ts). */
  AWAITS = 4,
  /** A `Waker` for each other thread that follows it asynchronously. */
  WAKERS = 5,
  OWNER = 6,
  STATE = 9,
  MODE = 10,
  /** When its loader returned a promise, in whole milliseconds modulo 2^32. Stored before `MODE`. */
  SINCE = 11,
  /** How many loads of its key were overtaken in a row before it. */
  OVERTAKES = 12,
  /** 1 once another load has overtaken it. */
  OVERTAKEN = 13,
  /** 1 once another thread has followed it. */
  FOLLOWED = 14,
  /** The owner's `KernelTask`. Stored before `MODE`. */
  PID = 15,
  TASK = 16,
  KEY = Entry.TIMED_KEY,
}

/** Who, in the owner's thread, is waiting for a flight. Only the owner changes it. */
export const enum FlightMode {
  /** The loader is on the stack, so it needs no event loop. */
  SYNCHRONOUS,
  AWAITED,
  /** Every caller has given up. */
  ABANDONED,
  /** A refresh, which never had a caller. */
  BACKGROUND,
}

/** Moves from a flight to a thread's `ReadBuffer.INBOX` when the flight completes. Its plain fields own no counts. */
export const enum Waker {
  REFS = 1,
  NEXT = Block.BODY,
  BUFFER = 3,
  FLIGHT = 4,
  WORDS = 5,
}

export const enum FlightState {
  LOADING,
  LOADED,
  FAILED,
}

/**   | header | NEXT | INBOX | SLOT | DRAINED | padding | RECORDED | hits | misses | ring | padding |   */
export const enum ReadBuffer {
  REFS = 2,
  NEXT = Block.BODY,
  /** The wakers of completed flights that this thread follows. Written under the latch. */
  INBOX = 3,
  /** The number of the thread slot whose owners use this read buffer, one after another. */
  SLOT = 4,
  /** How many recorded hits the policy has seen. Written under the latch. */
  DRAINED = 5,
  // Written by the read buffer's thread alone.
  RECORDED = DRAINED + Padding.WORDS,
  HITS,
  MISSES = HITS + 2,
  RING = MISSES + 2,
  RING_SIZE = 128,
  WORDS = RING + RING_SIZE + Padding.WORDS,
}

export function doubleAt(index: number): number {
  return data.getFloat64(index * 4, true);
}

export function setDouble(index: number, value: number): void {
  data.setFloat64(index * 4, value, true);
}

export function addToDouble(index: number, amount: number): void {
  setDouble(index, doubleAt(index) + amount);
}

/** The first word of the `Setting` record that is in force after that many changes. */
export function settingsAt(cell: number, changes: number): number {
  return cell + Cache.SETTINGS + (changes & 1) * Setting.WORDS;
}

/** Needs the latch. */
export function settingOf(cell: number, setting: Setting): number {
  return doubleAt(settingsAt(cell, words[cell + Cache.SETTINGS_CHANGES]) + setting);
}
