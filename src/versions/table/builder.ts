/**
 * Builds a table from a stream of entries, in two passes. The first encodes them into pages, and keeps only one
 * page outside the heap. The second, once their number is known, indexes the pages.
 *
 * The table is private, so words that are not references are written outside any section.
 */

import { ints, tiny, words } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { write } from '../../heap/reclaim/sections.js';
import { Encoder } from '../../values/encode.js';
import { hashStoredKey, sameStoredKey, stagedKey, stagedWords, stageKey } from '../../values/keys.js';
import type { Key } from '../../values/types.js';
import { emptyTable, type PendingVersion } from '../pending-version.js';
import { compactPage } from './editor.js';
import { append, endOf, isFull, noteDead, Page, startOf } from './pages.js';
import { PersistentArray, wordIn, writableLeaf } from './persistent-array.js';
import { addEmptyLeaf, planIndex, slotAt, slotContent } from './slots.js';
import { checkEntries, Entry, entryAt, entryWords, locationOf, Table } from './table.js';

/** Work in short steps, between which the caller may let the event loop turn. */
export type Steps<R> = Generator<void, R, void>;

const FIRST_SINK_BYTES: number = 256;
/** Deleted keys that a table may keep room for, on top of one for each live key. */
const SPARE_ORDINALS: number = 64;

/** One page's hashes and offsets. Hashing first and inserting afterwards lets the cache misses overlap. */
const hashes: Int32Array = new Int32Array(PersistentArray.LEAF_WORDS);
const offsets: Int32Array = new Int32Array(PersistentArray.LEAF_WORDS);

export function runSteps<R>(steps: Steps<R>): R {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** It ends with `finish`, whose result is the caller's to publish, or with `discard`. */
export class Builder {
  readonly #name: string;
  readonly #encoder: Encoder = new Encoder(FIRST_SINK_BYTES);
  #pending: PendingVersion;
  #count: number = 0;

  constructor(handle: Handle) {
    this.#name = handle.name;
    this.#pending = emptyTable(handle);
  }

  /** As in a `Map`, a repeated key keeps its first place and its last value. If this throws, `discard`. */
  add(key: Key, value: unknown): void {
    const { sink } = this.#encoder;
    stageKey(this.#name, key);
    sink.extend(Entry.KEY * 4);
    sink.appendWords(stagedKey, 0, stagedWords());
    this.#encoder.append(this.#name, value);
    sink.align();
    this.#added();
  }

  #added(): void {
    this.#count++;
    if (isFull(this.#encoder.sink.words)) this.#flush();
  }

  #flush(): void {
    const { sink } = this.#encoder;
    const table = this.#pending.at;
    if (sink.length === 0) return;
    checkEntries(this.#name, this.#count);
    const location = write(this.#name, (): number => append(this.#name, table, sink.words));
    sink.copyTo(entryAt(table, location));
    sink.length = 0;
  }

  /** Adds the live entries of another table, which the caller keeps alive. */
  *addAll(table: number): Steps<void> {
    for (let ordinal = 0; ordinal < words[table + Table.ORDINALS]; ordinal++) {
      const location = locationOf(table, ordinal);
      if (location !== 0) {
        const entry = entryAt(table, location);
        this.#encoder.sink.appendWords(ints, entry, entry + entryWords(entry));
        this.#added();
      }
      if (ordinal % PersistentArray.FAN_OUT === 0) yield;
    }
  }

  *finish(): Steps<PendingVersion> {
    this.#flush();
    const table = this.#pending.at;
    const count = this.#count;
    if (count === 0) return this.#pending;
    yield* this.#allocateIndex(table, count);
    const pages = words[table + Table.PAGES];
    for (let page = 0; page < pages; page++) yield indexPage(table, page);
    const size = words[table + Table.SIZE];
    words[table + Table.ORDINALS] = size;
    if (2 * size < count) this.#pending = yield* rebuilt(this.#pending);
    else if (size < count)
      for (let page = pages - 1; page >= 0; page--) yield compactPage(this.#name, table, page);
    return this.#pending;
  }

  *#allocateIndex(table: number, count: number): Steps<void> {
    for (let leaf = planIndex(table, count, words[table + Table.PAGES]) - 1; leaf >= 0; leaf--) {
      yield write(this.#name, (): void => addEmptyLeaf(table, leaf));
    }
    for (let leaf = (count - 1) >>> PersistentArray.LEAF_BITS; leaf >= 0; leaf--) {
      const length = Math.min(count - leaf * PersistentArray.LEAF_WORDS, PersistentArray.LEAF_WORDS);
      yield write(this.#name, (): void => void writableLeaf(table + Table.ORDER, leaf, length));
    }
  }

  discard(): void {
    this.#pending.discard();
  }
}

function indexPage(table: number, page: number): void {
  const body = entryAt(table, startOf(page));
  let count = 0;
  for (
    let offset = Page.ENTRIES, end = endOf(table, page);
    offset < end;
    offset += entryWords(body + offset)
  ) {
    hashes[count] = hashStoredKey(body + offset + Entry.KEY);
    offsets[count++] = offset;
  }
  for (let i = 0; i < count; i++) indexEntry(table, hashes[i], startOf(page) + offsets[i], body + offsets[i]);
}

function indexEntry(table: number, hash: number, location: number, entry: number): void {
  const mask = ints[table + Table.SLOTS] - 1;
  const fingerprints = ints[table + Table.FINGERPRINT_MASK];
  let ordinal = -1;
  for (let n = hash & mask; ordinal < 0; n = (n + 1) & mask) {
    const slot = slotAt(table, n);
    const other = ints[slot];
    if (other === 0) ordinal = ints[table + Table.SIZE]++;
    else if (((other ^ hash) & fingerprints) === 0) ordinal = supersede(table, other & ~fingerprints, entry);
    if (ordinal >= 0) ints[slot] = slotContent(table, hash, location);
  }
  ints[entry + Entry.ORDINAL] = ordinal;
  ints[wordIn(table + Table.ORDER, ordinal)] = location;
}

/** If the entry at `location` has the same key as `entry`, kills it and returns its ordinal; otherwise -1. */
function supersede(table: number, location: number, entry: number): number {
  const earlier = entryAt(table, location);
  if (!sameStoredKey(earlier + Entry.KEY, entry + Entry.KEY)) return -1;
  noteDead(table, location, entryWords(earlier));
  return ints[earlier + Entry.ORDINAL];
}

/** Whether most of the keys that the table has had room for are gone. */
export function isSparse(table: number): boolean {
  return words[table + Table.ORDINALS] > 2 * words[table + Table.SIZE] + (tiny ? 0 : SPARE_ORDINALS);
}

/** A compact table with the same entries. `old` is discarded, unless this throws. */
export function* rebuilt(old: PendingVersion): Steps<PendingVersion> {
  const builder = new Builder(old.handle);
  let pending: PendingVersion | undefined;
  try {
    yield* builder.addAll(old.at);
    pending = yield* builder.finish();
  } finally {
    (pending ? old : builder).discard();
  }
  return pending;
}
