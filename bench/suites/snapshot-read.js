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
import { cityEntries, LMDB_INTEGER_VALUES, openSnapshotMap } from './snapshot/maps.js';

const OPS = 50_000;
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
    contenders: {
      onecopy: async () => timeGets(await openSnapshotMap(shortEntries(count))),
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

/** Times `populationOf(cityId)` for cities drawn at random. */
function timeCities(populationOf) {
  const random = randomInts();
  const all = cities();
  const draw = () => {
    const drawn = Array.from({ length: OPS }, () => all[random(all.length)]);
    return {
      keys: drawn.map((city) => city.cityId),
      sum: drawn.reduce((sum, city) => sum + city.population, 0),
    };
  };
  return timeSums(draw, populationOf);
}

function timeRecords(map) {
  const [city] = cities();
  assert.deepEqual(map.get(city.cityId), city);
  return timeCities((id) => map.get(id).population);
}

export default [
  shortKeysRow(1_000_000, [
    { vs: 'Map', atMost: 0.6 },
    { vs: 'lmdb', faster: 3 },
  ]),
  shortKeysRow(10_000, [
    { vs: 'Map', atMost: 1 },
    { vs: 'lmdb', faster: 6 },
  ]),
  {
    name: 'a city record',
    unit: 'ns',
    contenders: {
      'onecopy get': async () => timeRecords(await openSnapshotMap(cityEntries())),
      async 'onecopy getIn'() {
        const map = await openSnapshotMap(cityEntries());
        return timeCities((id) => map.getIn(id, POPULATION));
      },
      lmdb: async () => timeRecords(await openLmdb(cityEntries())),
      Map: () => timeRecords(new Map(cityEntries())),
    },
    targets: [{ vs: 'lmdb', faster: 2 }, { of: 'onecopy getIn', vs: 'lmdb', faster: 6 }, { vs: 'Map' }],
  },
];
