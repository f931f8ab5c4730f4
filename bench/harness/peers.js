// The other stores, each at its best settings. Loaded on demand, to keep them out of other contenders.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A folder that is removed when the process ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'onecopy-bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/**
 * An lmdb store holding `entries`: no syncing, a write map, shared structures and no compression. Its
 * optional cache stays off, being a `Map` per thread that other threads' writes do not reach.
 */
export async function openLmdb(entries = [], options = {}) {
  const { open } = await import('lmdb');
  const db = open({
    path: scratchFolder(),
    noSync: true,
    useWritemap: true,
    mapSize: 2 ** 30,
    sharedStructuresKey: Symbol.for('structures'),
    ...options,
  });
  // In key order, which packs the pages fullest.
  const sorted = [...entries].sort(([a], [b]) => (a < b ? -1 : 1));
  db.transactionSync(() => {
    for (const [key, value] of sorted) db.putSync(key, value);
  });
  return db;
}

/** A sharedmap holding `entries`, half full at `capacity`. It stores values as strings of `valueChars`. */
export async function openSharedMap(
  entries,
  { capacity = entries.length, keyChars = 12, valueChars = 7 } = {},
) {
  const { default: SharedMap } = await import('sharedmap');
  // It ends each string with a NUL, and loses keys that leave no room for one.
  const map = new SharedMap(2 * capacity, keyChars + 1, valueChars + 1);
  for (const [key, value] of entries) map.set(key, String(value));
  return map;
}
