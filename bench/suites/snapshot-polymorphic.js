// Both contenders run the same loop over as many entries of the same size. One keeps them in one map, in one
// shape. The other spreads them over many maps and shapes, in a process that also reads every other kind of
// key and value, so that the library's call sites have seen them all.
import assert from 'node:assert/strict';
import { fresh, randomInts, shortKey, timeNs } from '../harness/index.js';
import { openSnapshotMap } from './snapshot/maps.js';

const ENTRIES = 10_000;
const OPS = 50_000;
const MANY = 16;

const fieldOf = (name, shape) => `${name}${String.fromCharCode(97 + shape)}`;

const recordOf = (index, shape) => ({
  [fieldOf('id', shape)]: index,
  [fieldOf('name', shape)]: `customer ${index}`,
  [fieldOf('active', shape)]: index % 2 === 0,
  [fieldOf('balance', shape)]: index + 0.5,
  [fieldOf('visits', shape)]: index % 1000,
});

const OTHER_KEYS = [
  (i) => i,
  (i) => i + 0.5,
  (i) => BigInt(i),
  (i) => `ключ ${i}`,
  (i) => `${i}`.padEnd(80, '.'),
];
const OTHER_VALUES = [
  (i) => `text ${i}`,
  (i) => [i, 'two', null],
  (i) => ({ nested: { list: [i, { deep: true }] } }),
  (i) => ({ when: new Date(i), tags: new Set([i]), big: BigInt(i) }),
  (i) => new Map([['nested', i]]),
  (i) => new Uint8Array([i]),
  (i) => ({ [`only${i}`]: undefined }),
];

async function readOtherKinds() {
  const { AtomicReference, SnapshotSet } = await import('onecopy');
  for (const [n, valueAt] of OTHER_VALUES.entries()) {
    const keys = Array.from({ length: 100 }, (_, i) => OTHER_KEYS[n % OTHER_KEYS.length](i));
    const map = await openSnapshotMap(
      keys.map((key, i) => [key, valueAt(i)]),
      `other map ${n}`,
    );
    const set = new SnapshotSet(`other set ${n}`);
    set.replace(keys);
    const reference = new AtomicReference(`other reference ${n}`, valueAt(0));
    for (let round = 0; round < 30; round++) {
      for (const key of keys) {
        assert.ok(set.has(key) && map.has(key) && !map.has('absent'));
        assert.ok(map.get(key) !== undefined && reference.get() !== undefined);
        map.getIn(key, ['nested', 'list', 1]);
        map.read((snapshot) => snapshot.get(key));
      }
    }
  }
}

async function openMaps(name, count, valueAt) {
  const shares = Array.from({ length: count }, () => []);
  for (let index = 0; index < ENTRIES; index++) {
    shares[index % count].push([shortKey(index), valueAt(index, index % count)]);
  }
  return Promise.all(shares.map((entries, n) => openSnapshotMap(entries, `${name} ${n}`)));
}

/** Results are compared off the clock: reading a field of one would time the caller's own polymorphism. */
function timeReads(count, read, expected) {
  const random = randomInts();
  return timeNs({
    ops: OPS,
    prepare() {
      const indexes = Array.from({ length: OPS }, () => random(ENTRIES));
      return { indexes, keys: fresh(indexes.map(shortKey)), shapes: indexes.map((index) => index % count) };
    },
    run({ keys, shapes }) {
      let found = 0;
      for (let i = 0; i < keys.length; i++) if (read(shapes[i], keys[i]) !== undefined) found++;
      return found;
    },
    check(found, { indexes, keys, shapes }) {
      assert.equal(found, OPS);
      for (let i = 0; i < 50; i++)
        assert.deepEqual(read(shapes[i], keys[i]), expected(indexes[i], shapes[i]));
    },
  });
}

async function measure(count) {
  const numbers = await openMaps('numbers', count, (index) => index);
  const records = await openMaps('records', count, recordOf);
  const paths = records.map((_, shape) => [fieldOf('visits', shape)]);
  if (count > 1) await readOtherKinds();
  return {
    'get, a number': await timeReads(
      count,
      (shape, key) => numbers[shape].get(key),
      (index) => index,
    ),
    'get, a record': await timeReads(count, (shape, key) => records[shape].get(key), recordOf),
    getIn: await timeReads(
      count,
      (shape, key) => records[shape].getIn(key, paths[shape]),
      (index) => index % 1000,
    ),
  };
}

const METRIC = { unit: 'ns', targets: [{ vs: 'one map', atMost: 1.3 }] };

export default [
  {
    name: 'many maps and shapes at once',
    runs: 3,
    metrics: { 'get, a number': METRIC, 'get, a record': METRIC, getIn: METRIC },
    contenders: { 'many maps': () => measure(MANY), 'one map': () => measure(1) },
  },
];
