/**
 * Ghost entries, as in ARC: what the policy remembers of keys that have left. There are about
 * four for each entry, in 8 bytes each.
 *
 *   | header | SETS | set | set | ... |      set: | record × WAYS |, newest first
 *   record:  | fingerprint, cause, frequency, turnover | tick of the last use |
 *
 * It is made at the first eviction, so a cache that never fills has none. Records are only advice, so any bits
 * are valid and a death needs no recovery. Everything here needs the latch.
 */
import { Block, type Ref } from '../../heap/layout.js';
import { loadRef, wordOf, words } from '../../heap/memory.js';
import { retire } from '../../heap/reclaim/limbo.js';
import { Annex, addToDouble, Cache, doubleAt } from '../store/layout.js';
import { allocateIfRoom, HASH_BITS } from '../store/table.js';

/** Why a key left. Never 0, so that no record is. */
export const enum RemovalCause {
  /** It reached the end of the window, and was not admitted to the main space. */
  REFUSED = 1,
  /** It was evicted from the main space. */
  DISPLACED = 2,
  /** It expired or was invalidated, which says nothing about the policy. */
  REMOVED = 3,
}

const enum Ghosts {
  SETS = Block.BODY,
  RECORDS = SETS + 2,
  RECORDS_PER_ENTRY = 4,
  WAYS = 8,
  RECORD_WORDS = 2,
  SET_WORDS = WAYS * RECORD_WORDS,
  MAX_SETS = 1 << 23,
}

const enum Record {
  FACTS = 0,
  LAST_USE = 1,

  FINGERPRINT_MASK = (1 << 13) - 1,
  CAUSE_SHIFT = 13,
  CAUSE_MASK = 3,
  FREQUENCY_SHIFT = 15,
  FREQUENCY_MASK = 15,
  TURNOVER_SHIFT = 19,
  TURNOVER_MASK = (1 << 12) - 1,
  /** Turnover is kept in this many parts of a cacheful. */
  TURNOVER_PARTS = 128,
}

interface GhostEntry {
  readonly cause: RemovalCause;
  readonly frequency: number;
  readonly lastUse: number;
  /** How many others have met the same cause since, as a share of the cache's size. */
  readonly distance: number;
}

function ghostsAt(cell: number): number {
  return wordOf(words[cell + Cache.ANNEX_COPY]) + Annex.GHOSTS;
}

function setOf(ghosts: Ref, hash: number): number {
  const set = Math.floor((hash * words[wordOf(ghosts) + Ghosts.SETS]) / 2 ** HASH_BITS);
  return wordOf(ghosts) + Ghosts.RECORDS + set * Ghosts.SET_WORDS;
}

function turnoverAt(cell: number, cause: RemovalCause): number {
  return cell + Cache.TURNOVER + (cause === RemovalCause.REFUSED ? 0 : 2);
}

function turnoverOf(cell: number, cause: RemovalCause): number {
  return Math.floor(doubleAt(turnoverAt(cell, cause)) * Record.TURNOVER_PARTS) & Record.TURNOVER_MASK;
}

/** Makes the ghost table, or starts it afresh if the cache's size has changed severalfold. */
export function fitGhosts(cell: number): void {
  const old = loadRef(ghostsAt(cell));
  const wanted = Math.ceil((words[cell + Cache.SIZE] * Ghosts.RECORDS_PER_ENTRY) / Ghosts.WAYS);
  const sets = Math.min(Ghosts.MAX_SETS, wanted);
  const has = old === 0 ? 0 : words[wordOf(old) + Ghosts.SETS];
  if (sets <= has * 2 && sets >= has / 4) return;
  const length = Ghosts.RECORDS + sets * Ghosts.SET_WORDS;
  const ghosts = allocateIfRoom(length, 0);
  if (ghosts === 0) return;
  words.fill(0, wordOf(ghosts) + Ghosts.RECORDS, wordOf(ghosts) + length);
  words[wordOf(ghosts) + Ghosts.SETS] = sets;
  retire(Atomics.exchange(words, ghostsAt(cell), ghosts));
}

export function dropGhosts(cell: number): void {
  retire(Atomics.exchange(words, ghostsAt(cell), 0));
}

export function addGhost(
  cell: number,
  hash: number,
  cause: RemovalCause,
  frequency: number,
  lastUse: number,
): void {
  const ghosts = loadRef(ghostsAt(cell));
  if (ghosts === 0) return;
  if (cause !== RemovalCause.REMOVED) addToDouble(turnoverAt(cell, cause), 1 / words[cell + Cache.SIZE]);
  const set = setOf(ghosts, hash);
  let gap = set;
  const last = set + Ghosts.SET_WORDS - Ghosts.RECORD_WORDS;
  while (gap < last && words[gap + Record.FACTS] !== 0) gap += Ghosts.RECORD_WORDS;
  for (let i = gap - 1; i >= set; i--) words[i + Ghosts.RECORD_WORDS] = words[i];
  words[set + Record.LAST_USE] = lastUse;
  words[set + Record.FACTS] =
    (hash & Record.FINGERPRINT_MASK) |
    (cause << Record.CAUSE_SHIFT) |
    (frequency << Record.FREQUENCY_SHIFT) |
    (turnoverOf(cell, cause) << Record.TURNOVER_SHIFT);
}

/** Takes a returning key's record out of the ghost table. */
export function takeGhost(cell: number, hash: number): GhostEntry | undefined {
  const ghosts = loadRef(ghostsAt(cell));
  if (ghosts === 0) return undefined;
  const set = setOf(ghosts, hash);
  for (let record = set; record < set + Ghosts.SET_WORDS; record += Ghosts.RECORD_WORDS) {
    const facts = words[record + Record.FACTS];
    if (facts === 0 || ((facts ^ hash) & Record.FINGERPRINT_MASK) !== 0) continue;
    words[record + Record.FACTS] = 0;
    const cause: RemovalCause = (facts >> Record.CAUSE_SHIFT) & Record.CAUSE_MASK;
    const since = (turnoverOf(cell, cause) - (facts >> Record.TURNOVER_SHIFT)) & Record.TURNOVER_MASK;
    return {
      cause,
      frequency: (facts >> Record.FREQUENCY_SHIFT) & Record.FREQUENCY_MASK,
      lastUse: words[record + Record.LAST_USE],
      distance: since / Record.TURNOVER_PARTS,
    };
  }
  return undefined;
}
