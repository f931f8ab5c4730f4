import assert from 'node:assert/strict';
import {
  cities,
  lookups,
  openLmdb,
  openSharedMap,
  randomInts,
  shortEntries,
  timeNs,
} from '../harness/index.js';
import { zipf } from './cache/streams.js';
import { cityEntries, LMDB_INTEGER_VALUES, openSnapshotMap } from './snapshot/maps.js';

const OPS = 20_000;
const POPULATION = ['population'];

const timeSums = (prepare, read) =>
  timeNs({
    ops: OPS,
    prepare,
    run({ keys }) {
      let sum = 0;
      for (let i = 0; i < keys.length; i++) sum += read(keys[i]);
      return sum;
    },
    check: (sum, input) => assert.equal(sum, input.sum),
  });

function shortKeysRow(count, targets) {
  const timeGets = (map) => timeSums(lookups(count, OPS), (key) => map.get(key));
  return {
    name: `get, ${count.toLocaleString('en-US')} fresh string keys`,
    unit: 'ns',
    runs: 3,
    contenders: {
      onecopy: async () => timeGets(await openSnapshotMap(shortEntries(count))),
      snapshot: async () => timeGets((await openSnapshotMap(shortEntries(count))).snapshot()),
      Map: () => timeGets(new Map(shortEntries(count))),
      lmdb: async () => timeGets(await openLmdb(shortEntries(count), LMDB_INTEGER_VALUES)),
      async sharedmap() {
        const map = await openSharedMap(shortEntries(count));
        return timeSums(lookups(count, OPS), (key) => Number(map.get(key)));
      },
    },
    targets: [...targets, { vs: 'sharedmap' }],
  };
}

/** Times `populationOf(cityId)` for cities drawn evenly, or else by Zipf's law. */
function timeCities(populationOf, skew) {
  const all = cities();
  const random = skew === undefined ? randomInts() : zipf(all.length, skew);
  const draw = () => {
    const drawn = Array.from({ length: OPS }, () => all[random(all.length)]);
    return {
      keys: drawn.map((city) => city.cityId),
      sum: drawn.reduce((sum, city) => sum + city.population, 0),
    };
  };
  return timeSums(draw, populationOf);
}

function timeRecords(map, skew) {
  const [city] = cities();
  assert.deepEqual(map.get(city.cityId), city);
  return timeCities((id) => map.get(id).population, skew);
}

const SKEW = 0.99;

const settingsEntries = () =>
  Array.from({ length: 100 }, (_, i) => [
    `tenant-${i}`,
    {
      plan: 'pro',
      seats: i,
      region: 'eu-west-1',
      limits: { rate: 100, burst: 250 },
      features: ['sso', 'audit'],
    },
  ]);

/** Reads each of 100 records again and again, by the very strings that it was stored under. */
async function timeHotRecords(open) {
  const entries = settingsEntries();
  const map = await open(entries);
  const random = randomInts();
  const drawn = Array.from({ length: OPS }, () => entries[random(entries.length)]);
  const input = {
    keys: drawn.map(([key]) => key),
    sum: drawn.reduce((sum, [, { seats }]) => sum + seats, 0),
  };
  return timeSums(
    () => input,
    (key) => map.get(key).seats,
  );
}

async function openCache(entries) {
  const cache = new (await import('onecopy')).LoadingCache('bench', { maxEntries: 2 * entries.length });
  for (const [key, value] of entries) cache.set(key, value);
  return { get: (key) => cache.getIfPresent(key) };
}

export default [
  shortKeysRow(1_000_000, [
    { vs: 'Map', atMost: 0.5 },
    { vs: 'lmdb', faster: 3 },
  ]),
  shortKeysRow(10_000, [
    { vs: 'Map', atMost: 1.2 },
    { of: 'snapshot', vs: 'Map', atMost: 1 },
    { vs: 'lmdb', faster: 6 },
  ]),
  {
    name: 'a city record',
    unit: 'ns',
    runs: 3,
    contenders: {
      'onecopy get': async () => timeRecords(await openSnapshotMap(cityEntries())),
      async 'onecopy getIn'() {
        const map = await openSnapshotMap(cityEntries());
        return timeCities((id) => map.getIn(id, POPULATION));
      },
      async 'get, no decoded cache'() {
        (await import('onecopy')).configure({ decodedCacheBytes: 0 });
        return timeRecords(await openSnapshotMap(cityEntries()));
      },
      lmdb: async () => timeRecords(await openLmdb(cityEntries())),
      Map: () => timeRecords(new Map(cityEntries())),
    },
    targets: [
      { vs: 'lmdb', faster: 2 },
      { of: 'onecopy getIn', vs: 'lmdb', faster: 6 },
      { vs: 'get, no decoded cache', atMost: 1.1 },
      { vs: 'Map' },
    ],
  },
  {
    name: 'a city record, Zipf keys',
    unit: 'ns',
    runs: 3,
    contenders: {
      SnapshotMap: async () => timeRecords(await openSnapshotMap(cityEntries()), SKEW),
      LoadingCache: async () => timeRecords(await openCache(cityEntries()), SKEW),
      lmdb: async () => timeRecords(await openLmdb(cityEntries()), SKEW),
    },
    targets: [
      { vs: 'lmdb', faster: 3.5 },
      { of: 'LoadingCache', vs: 'lmdb', faster: 3 },
    ],
  },
  {
    name: 'one of 100 hot records',
    unit: 'ns',
    runs: 3,
    contenders: {
      onecopy: () => timeHotRecords(openSnapshotMap),
      Map: () => timeHotRecords((entries) => new Map(entries)),
    },
    targets: [{ vs: 'Map', atMost: 3 }],
  },
];
