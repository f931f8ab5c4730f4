/**
 * Sets and deletes keys in a private table. Each change is one write section, which makes private every block
 * that it will touch before it changes any, so a full heap leaves the table as it was.
 *
 * A new value goes to the end of the log, and the old entry dies where it is. A page that is over half dead
 * has its survivors moved to the end too, which costs no more than the changes that killed the rest.
 */

import { HeapFullError } from '../../common/errors.js';
import { ints, words } from '../../heap/memory.js';
import { write, writeToFree } from '../../heap/reclaim/sections.js';
import { hashStoredKey, stagedWords, writeStagedKey } from '../../values/keys.js';
import type { Sink } from '../../values/sink.js';
import { append, endOf, freePage, needsCompaction, noteDead, Page, pageOf, startOf } from './pages.js';
import { writableWord } from './persistent-array.js';
import { findSlot, reserveIndex, slotContent, vacateSlot, writableSlot } from './slots.js';
import { checkEntries, Entry, entryAt, entryWords, findValue, locationOf, Table } from './table.js';

const ABSENT: number = -1;

function ordinalOfStaged(table: number, hash: number): number {
  const value = findValue(table, hash);
  return value === 0 ? ABSENT : words[value - stagedWords() - Entry.KEY + Entry.ORDINAL];
}

/** Sets the staged key. */
export function setEntry(name: string, table: number, hash: number, value: Sink): void {
  const found = ordinalOfStaged(table, hash);
  const old = found === ABSENT ? 0 : locationOf(table, found);
  const ordinal = found === ABSENT ? words[table + Table.ORDINALS] : found;
  checkEntries(name, words[table + Table.SIZE] + (found === ABSENT ? 1 : 0));
  write(name, (): void => {
    const entry = relocate(name, table, hash, ordinal, old, Entry.KEY + stagedWords() + value.words);
    writeStagedKey(entry + Entry.KEY);
    value.copyTo(entry + Entry.KEY + stagedWords());
    if (found !== ABSENT) return;
    words[table + Table.SIZE]++;
    words[table + Table.ORDINALS]++;
  });
  if (old !== 0) compactPage(name, table, pageOf(old));
}

/** Deletes the staged key, and returns whether it was there. */
export function deleteEntry(name: string, table: number, hash: number): boolean {
  const ordinal = ordinalOfStaged(table, hash);
  if (ordinal === ABSENT) return false;
  const old = locationOf(table, ordinal);
  writeToFree(name, (): void => {
    const order = writableWord(table + Table.ORDER, ordinal);
    writableWord(table + Table.USAGE, pageOf(old));
    vacateSlot(table, findSlot(table, hash, old));
    noteDead(table, old, entryWords(entryAt(table, old)));
    words[order] = 0;
    words[table + Table.SIZE]--;
  });
  compactPage(name, table, pageOf(old));
  return true;
}

/** Gives a key a new entry of `length` words in place of the one at `old`, if any. The caller fills it in. */
function relocate(
  name: string,
  table: number,
  hash: number,
  ordinal: number,
  old: number,
  length: number,
): number {
  reserveIndex(table, words[table + Table.SIZE] + (old === 0 ? 1 : 0));
  const slot = writableSlot(table, findSlot(table, hash, old));
  const order = writableWord(table + Table.ORDER, ordinal);
  if (old !== 0) writableWord(table + Table.USAGE, pageOf(old));
  const location = append(name, table, length);
  if (old !== 0) noteDead(table, old, entryWords(entryAt(table, old)));
  ints[slot] = slotContent(table, hash, location);
  ints[order] = location;
  const entry = entryAt(table, location);
  words[entry + Entry.ORDINAL] = ordinal;
  return entry;
}

/** Frees a page if it is mostly dead. With no room for its survivors, it stays until one of them dies. */
export function compactPage(name: string, table: number, page: number): void {
  if (!needsCompaction(table, page)) return;
  try {
    writeToFree(name, (): void => evacuate(name, table, page));
  } catch (error) {
    if (!(error instanceof HeapFullError)) throw error;
  }
}

function evacuate(name: string, table: number, page: number): void {
  if (words[table + Table.TAIL] === page + 1) words[table + Table.TAIL] = 0;
  const body = entryAt(table, startOf(page));
  for (let offset = Page.ENTRIES, end = endOf(table, page); offset < end; ) {
    const entry = body + offset;
    const location = startOf(page) + offset;
    const ordinal = words[entry + Entry.ORDINAL];
    const length = entryWords(entry);
    if (locationOf(table, ordinal) === location) {
      const moved = relocate(name, table, hashStoredKey(entry + Entry.KEY), ordinal, location, length);
      words.copyWithin(moved, entry, entry + length);
    }
    offset += length;
  }
  freePage(table, page);
}
