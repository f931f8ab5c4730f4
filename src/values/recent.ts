/**
 * The values that this thread decoded lately, so that a record which is read again and again is decoded once.
 *
 * It is a direct-mapped table, indexed by a hash of the object and the key. Each entry keeps a copy of the bytes
 * that it was decoded from, and is used only if the heap holds the same bytes now. Equal bytes are an equal value,
 * so an entry is never stale, needs no invalidation, and keeps nothing in the heap alive. Only values that nothing
 * can change are kept.
 *
 * Keeping a value costs as much as decoding it several times, so admission is by frequency, as in TinyLFU. Misses
 * are counted by hash, and hits in the entry. A value displaces another only if it is read clearly more often, and
 * all counts are halved now and then. So keys that are read evenly cause next to no turnover.
 *
 *   miss counter, 16 bits:  | fingerprint | count |
 *
 * A counter counts for one key at a time, and another key's miss counts against it, as in the Misra-Gries summary.
 * So misses that only share a counter do not add up, and a scan of a large map keeps nothing.
 */
import { Header } from '../heap/layout.js';
import { bytes, ints, racyWords } from '../heap/memory.js';
import { onDetach } from '../heap/self.js';
import { decode, lastDecoded } from './decode.js';
import { sizeAt, Tag } from './format.js';
import { stagedWords } from './keys.js';
import type { Key } from './types.js';
import { weigh } from './weight.js';

export const enum Recency {
  DEFAULT_BYTES = 2 ** 21,
  MAX_SCORE = 63,
  /** Misses before a value is kept, where there is room. */
  LEAST_SCORE = 3,
  /** By how much a value must outscore the one it displaces. Chance alone seldom gives an even reader so many. */
  MARGIN = 7,
  BYTES_PER_SLOT = 256,
  COUNTERS_PER_SLOT = 8,
  COUNT_MASK = 0x00ff,
  FINGERPRINT_MASK = 0xff00,
  /** A tag, a pointer and the counters. */
  SLOT_BYTES = 12 + 2 * COUNTERS_PER_SLOT,
  /** An entry, its array of words, and its place in an index. */
  ENTRY_BYTES = 176,
  /** No entry takes more than this share of the budget. */
  LARGEST_SHARE = 8,
  LONGEST_TEXT_WORDS = 256,
  /** How many entries are looked at to find one to evict. */
  SAMPLES = 4,
}

export class Recent {
  score: number = 0;
  /** A map that finds this entry by key, and must forget it when it is evicted. */
  index: Map<Key, Recent> | undefined = undefined;
  key: Key = 0;
  readonly value: unknown;
  readonly encoded: number[];
  readonly weight: number;

  constructor(value: unknown, encoded: number[], weight: number) {
    this.value = value;
    this.encoded = encoded;
    this.weight = weight;
  }

  unindex(): void {
    this.index?.delete(this.key);
    this.index = undefined;
  }
}

interface Table {
  /** `Header.DECODED_CACHE` when the table was made, or -1. */
  setting: number;
  tags: Int32Array;
  counters: Uint16Array;
  /** Misses until the counts are halved. */
  missesLeft: number;
  /** The score that a value needs before it is weighed against the entries. */
  threshold: number;
  entries: (Recent | undefined)[];
  mask: number;
  budget: number;
  used: number;
  hand: number;
  /** The entry that the last `decodeRecent` found, if it found one. */
  hit: Recent | undefined;
}

const table: Table = {
  setting: -1,
  tags: /* @__PURE__ */ new Int32Array(0),
  counters: /* @__PURE__ */ new Uint16Array(0),
  missesLeft: 0,
  threshold: 0,
  entries: [],
  mask: 0,
  budget: 0,
  used: 0,
  hand: 0,
  hit: undefined,
};

export const recent: { readonly hit: Recent | undefined; readonly used: number } = table;

onDetach((): void => {
  resize(1);
  table.setting = -1;
});

function resize(setting: number): void {
  for (const entry of table.entries) entry?.unindex();
  const budget = setting === 0 ? Recency.DEFAULT_BYTES : setting - 1;
  const slots = 1 << (31 - Math.clz32(Math.max(1, budget / Recency.BYTES_PER_SLOT)));
  table.tags = new Int32Array(slots);
  table.counters = new Uint16Array(slots * Recency.COUNTERS_PER_SLOT);
  table.entries = new Array(slots).fill(undefined);
  table.mask = slots - 1;
  table.budget = budget;
  table.used = slots * Recency.SLOT_BYTES;
  table.hand = 0;
  table.missesLeft = table.counters.length >> 1;
  table.threshold = Recency.LEAST_SCORE;
  table.setting = setting;
}

/**
 * As `decode`, for the value of the staged key, which starts at word `at`. `hash` is the key's, and `owner` any
 * number that tells this object from most others.
 */
export function decodeRecent(at: number, hash: number, owner: number): unknown {
  const kind = bytes[at * 4];
  table.hit = undefined;
  return kind >= Tag.SHORT_TEXT || kind < Tag.LATIN1
    ? decode(at * 4)
    : findOrDecode(at, (hash + Math.imul(owner, 0x9e37_79b1)) | 0);
}

function findOrDecode(at: number, tag: number): unknown {
  // Race: any value of the setting will do, however late it is seen.
  const setting = racyWords[Header.DECODED_CACHE];
  if (table.setting !== setting) resize(setting);
  const slot = tag & table.mask;
  if (table.tags[slot] === tag) {
    const entry = table.entries[slot];
    if (entry !== undefined && matches(entry.encoded, at)) {
      if (entry.score < Recency.MAX_SCORE) entry.score++;
      table.hit = entry;
      return entry.value;
    }
    evict(slot);
  }
  // Counting comes first, so that the counter and the value's bytes are fetched from memory at the same time.
  const score = countMiss(tag);
  const value = decode(at * 4);
  if (score !== 0 && lastDecoded.immutable) admit(tag, score, at, value);
  return value;
}

/** Returns the key's count if that has reached the threshold, and otherwise 0. */
function countMiss(tag: number): number {
  if (table.missesLeft-- === 0) halveCounts();
  const { counters } = table;
  const counter = tag & (counters.length - 1);
  const fingerprint = (Math.imul(tag, 0x9e37_79b1) >>> 16) & Recency.FINGERPRINT_MASK;
  const seen = counters[counter];
  const count = seen & Recency.COUNT_MASK;
  if ((seen & Recency.FINGERPRINT_MASK) !== fingerprint) {
    counters[counter] = count > 1 ? seen - 1 : fingerprint | 1;
    return 0;
  }
  const reached = count + 1 >= table.threshold;
  counters[counter] = reached ? fingerprint : seen + 1;
  return reached ? count + 1 : 0;
}

/** A value's size is in its first two words, so this stops there rather than read past a shorter one. */
function matches(encoded: number[], at: number): boolean {
  const heap = ints;
  for (let i = 0; i < encoded.length; i++) if (encoded[i] !== heap[at + i]) return false;
  return true;
}

function halveCounts(): void {
  const { counters, entries } = table;
  const pairs = new Int32Array(counters.buffer);
  for (let i = 0; i < pairs.length; i++)
    pairs[i] = (pairs[i] & 0xff00_ff00) | ((pairs[i] >> 1) & 0x007f_007f);
  for (const entry of entries) if (entry !== undefined) entry.score >>= 1;
  table.missesLeft = counters.length >> 1;
  table.threshold = Math.max(Recency.LEAST_SCORE, table.threshold - 1);
}

/** The score that a value needs to displace this entry. */
function toDisplace(entry: Recent): number {
  return Math.min(Recency.MAX_SCORE, Recency.MARGIN + entry.score);
}

function admit(tag: number, score: number, at: number, value: unknown): void {
  const slot = tag & table.mask;
  const rival = table.entries[slot];
  const length = (sizeAt(at * 4) + 3) >>> 2;
  const largest = table.budget / Recency.LARGEST_SHARE;
  // The copy takes 8 bytes a word, and the value's strings may be slices of a text as long as all of it.
  const overhead = Recency.ENTRY_BYTES + 12 * length + 4 * stagedWords();
  if (overhead > largest) return;
  // Comparing a long text's words takes longer than the native copy that decodes it.
  if (length > Recency.LONGEST_TEXT_WORDS && bytes[at * 4] <= Tag.UTF16) return;
  if (rival !== undefined && score < toDisplace(rival)) {
    // It goes on counting, and may yet overtake its rival.
    table.counters[tag & (table.counters.length - 1)] |= score;
    return;
  }
  const weight = overhead + weigh(value);
  if (weight > largest) return;
  evict(slot);
  while (table.used + weight > table.budget) if (!evictForScore(score)) return;
  const encoded: number[] = new Array(length);
  for (let i = 0; i < length; i++) encoded[i] = ints[at + i];
  const entry = new Recent(value, encoded, weight);
  entry.score = score;
  table.used += weight;
  table.entries[slot] = entry;
  table.tags[slot] = tag;
}

/** Evicts the least used of the next few entries, if `score` is enough to displace it. */
function evictForScore(score: number): boolean {
  let victim = 0;
  let needed = Number.POSITIVE_INFINITY;
  for (let left: number = Recency.SAMPLES, steps = table.mask; left > 0 && steps >= 0; steps--) {
    table.hand = (table.hand + 1) & table.mask;
    const entry = table.entries[table.hand];
    if (entry === undefined) continue;
    left--;
    if (toDisplace(entry) < needed) [victim, needed] = [table.hand, toDisplace(entry)];
  }
  // It follows what the entries demand, a step at a time.
  if (table.threshold < Recency.MAX_SCORE || needed < table.threshold)
    table.threshold += Math.sign(needed - table.threshold);
  if (score < needed) return false;
  evict(victim);
  return true;
}

function evict(slot: number): void {
  const entry = table.entries[slot];
  if (entry === undefined) return;
  entry.unindex();
  table.entries[slot] = undefined;
  table.tags[slot] = 0;
  table.used -= entry.weight;
}
