import assert from 'node:assert/strict';
import {
  fresh,
  longestStall,
  openLmdb,
  randomInts,
  sample,
  shortEntries,
  shortKey,
  timeMs,
} from '../harness/index.js';
import { LMDB_INTEGER_VALUES, openSnapshotMap } from './snapshot/maps.js';

const ENTRIES = 1_000_000;
const CHANGES = 100;

/** Each sample gets keys that were never hashed, as a reload's are, and none of the last one's garbage. */
function newEntries() {
  const entries = shortEntries(ENTRIES);
  gc();
  return entries;
}

function checkFilled(map) {
  for (const index of [0, ENTRIES / 2, ENTRIES - 1]) assert.equal(map.get(shortKey(index)), index);
}

const timeFills = (fill, { quick }) =>
  timeMs({ prepare: newEntries, run: fill, check: checkFilled, samples: quick ? 2 : 5 });

async function timeUpdates() {
  const map = await openSnapshotMap(shortEntries(ENTRIES));
  const random = randomInts();
  let value = 0;
  return timeMs({
    prepare: () => fresh(Array.from({ length: CHANGES }, () => shortKey(random(ENTRIES)))),
    run(keys) {
      value--;
      map.update((draft) => {
        for (const key of keys) draft.set(key, value);
      });
    },
    check(_, keys) {
      assert.equal(map.size, ENTRIES);
      for (const key of keys) assert.equal(map.get(key), value);
    },
  });
}

async function stallsOf(fill, { quick }) {
  const entries = newEntries();
  const take = () => longestStall(async () => checkFilled(await fill(entries)));
  // No warm-up and the worst of all: the first load, which grows the heap, counts like any other.
  return Math.max(...(await sample(take, { warmups: 0, samples: quick ? 2 : 4 })));
}

function fillMap(entries) {
  const map = new Map();
  for (let i = 0; i < entries.length; i++) map.set(entries[i][0], entries[i][1]);
  return map;
}

export default [
  {
    name: 'replace and update, 1,000,000 entries',
    unit: 'ms',
    contenders: {
      async replace(settings) {
        const map = await openSnapshotMap();
        return timeFills((entries) => map.replace(entries) && map, settings);
      },
      'update of 100': timeUpdates,
      Map: (settings) => timeFills(fillMap, settings),
      async lmdb() {
        const db = await openLmdb([], LMDB_INTEGER_VALUES);
        const fill = (entries) => {
          db.transactionSync(() => {
            db.clearSync();
            for (const [key, value] of entries) db.putSync(key, value);
          });
          return db;
        };
        return timeFills(fill, { quick: true });
      },
    },
    targets: [{ vs: 'Map', atMost: 1 }, { vs: 'lmdb' }, { of: 'update of 100', vs: 'replace', atMost: 0.02 }],
  },
  {
    name: 'longest stall in replaceAsync, 1,000,000 entries',
    unit: 'ms',
    contenders: {
      async onecopy(settings) {
        const map = await openSnapshotMap();
        return stallsOf(async (entries) => (await map.replaceAsync(entries)) && map, settings);
      },
      Map: (settings) => stallsOf(fillMap, settings),
    },
    targets: [{ atMost: 20 }],
  },
];
