/**
 * Lists a hash collection's keys while its tables change, and holds nothing between batches. It is the
 * reverse binary iteration of Redis's `SCAN`.
 *
 * Each stripe is walked in the order of its hashes read backwards, low bit first. The keys whose probing starts
 * at one slot then make up one interval of that order, whatever the table's capacity, so the position reached
 * means the same after any resize. Each interval is read from one table in one section, and intervals never
 * overlap: a key that is present throughout is listed exactly once.
 */

import type { Ref } from '../../heap/layout.js';
import { loadRef, tiny } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { beginRead, endRead } from '../../heap/reclaim/sections.js';
import { readKey } from '../../values/keys.js';
import type { Key } from '../../values/types.js';
import { loadRoot } from '../internal/common.js';
import { Hashed, linkOf, stripeCount } from './layout.js';
import { capacityOf, hashAt, hashesOf, keyOf, loadContent, slotAt, widthOf } from './table.js';

const enum Scan {
  /** Positions in a stripe run from 0 to `END`, which is more than any capacity. */
  END = 1 << 30,
  SPARE_BITS = 2,
  BATCH = 64,
}

/** Reverses the low 30 bits, which turns a hash into its position and a position into its slot. */
function reversed(bits: number): number {
  let x = ((bits & 0x5555_5555) << 1) | ((bits >>> 1) & 0x5555_5555);
  x = ((x & 0x3333_3333) << 2) | ((x >>> 2) & 0x3333_3333);
  x = ((x & 0x0f0f_0f0f) << 4) | ((x >>> 4) & 0x0f0f_0f0f);
  return ((x << 24) | ((x & 0xff00) << 8) | ((x >>> 8) & 0xff00) | (x >>> 24)) >>> Scan.SPARE_BITS;
}

/** Adds the keys from `position` to the end of its slot's interval, and returns that end. */
function readInterval(table: Ref, position: number, keys: Key[]): number {
  const capacity = capacityOf(table);
  const width = widthOf(table);
  const end = (position | (Scan.END / capacity - 1)) + 1;
  const first = keys.length;
  for (let i = reversed(position) & (capacity - 1); ; i = (i + 1) & (capacity - 1)) {
    const slot = slotAt(table, width, i);
    const hash = hashAt(hashesOf(table, width, capacity) + i);
    if (hash === 0) return end;
    const order = reversed(hash);
    const content = order >= position && order < end ? loadContent(width, slot) : 0;
    if (content === 0) continue;
    const key = readKey(keyOf(width, slot, content));
    // A key that is deleted and added again can move on to a later slot.
    if (!keys.includes(key, first)) keys.push(key);
  }
}

/** Every key that is present throughout, and perhaps some that are not. None comes twice. */
export function* scanKeys(handle: Handle): Generator<Key, undefined> {
  for (let stripe = 0, position = 0; stripe < stripeCount(); ) {
    const cell = handle.cell();
    const keys: Key[] = [];
    beginRead();
    try {
      const tables = loadRoot(handle, cell + Hashed.TABLES);
      while (stripe < stripeCount() && keys.length < (tiny ? 1 : Scan.BATCH)) {
        const table = loadRef(linkOf(tables, stripe));
        position = table === 0 ? Scan.END : readInterval(table, position, keys);
        if (position === Scan.END) {
          position = 0;
          stripe++;
        }
      }
    } finally {
      endRead();
    }
    for (let i = 0; i < keys.length; i++) yield keys[i];
  }
}
