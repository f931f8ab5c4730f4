// A hash table keeps short keys and integers in its slots, until a key or a value does not fit.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { ConcurrentMap, heapStats } from 'onecopy';
import { stageKey } from '#internal/values';
import { SEED } from '../support/arbitraries.js';
import { uniqueName, useTestHeap, verifyHeap } from '../support/heap.js';
import { sharedInts, spawn } from '../support/threads.js';

useTestHeap();

const bytesOf = ({ name }) => heapStats().objects.find((object) => object.name === name).bytes;
const LEAST = -(2 ** 31);

test('a map agrees with Map while its keys grow longer and its values stop being integers', () => {
  const integer = fc.oneof(fc.integer(), fc.constantFrom(0, -1, LEAST + 1, 2 ** 31 - 1));
  const other = fc.constantFrom(LEAST, 2 ** 31, -0, 0.5, undefined, 'text');
  const round = fc.record({
    keyLength: fc.nat(18),
    count: fc.nat(1500),
    deleteEvery: fc.integer({ min: 1, max: 5 }),
    value: fc.oneof({ weight: 5, arbitrary: integer }, other),
  });
  const property = fc.property(fc.array(round, { maxLength: 6 }), (rounds) => {
    const [map, model] = [new ConcurrentMap(uniqueName()), new Map()];
    for (const { keyLength, count, deleteEvery, value } of rounds) {
      const keyOf = (i) => (keyLength === 0 ? i : `${i}`.padStart(keyLength, 'k'));
      for (let i = 0; i < count; i++) {
        assert.equal(map.getAndSet(keyOf(i), value), model.get(keyOf(i)));
        model.set(keyOf(i), value);
      }
      for (let i = 0; i < count; i += deleteEvery) assert.equal(map.delete(keyOf(i)), model.delete(keyOf(i)));
      assert.equal(map.size, model.size);
      assert.deepEqual(new Map(map), model);
    }
    assert.equal(verifyHeap().swept, false);
    map.destroy();
  });
  fc.assert(property, { seed: SEED, numRuns: 60 });
});

test('a vacated slot is not given to another key with the same hash', () => {
  const seen = new Map();
  let second = 0;
  while (!seen.has(stageKey('test', `${second}`))) seen.set(stageKey('test', `${second}`), second++);
  const [a, b] = [`${seen.get(stageKey('test', `${second}`))}`, `${second}`];
  const map = new ConcurrentMap(uniqueName()).set(b, 0).set(a, 1);
  map.delete(b);
  map.delete(a);
  assert.deepEqual([...map.set(a, 2)], [[a, 2]]);
  assert.deepEqual(Object.fromEntries(map.set(b, 3)), { [a]: 2, [b]: 3 });
});

test('an integer has no fields, and counters take less memory than other small values', () => {
  const [counters, flags] = [1, true].map((value) => {
    const map = new ConcurrentMap(uniqueName());
    for (let i = 0; i < 20_000; i++) map.set(i, value);
    return map;
  });
  assert.deepEqual(
    [counters.getIn(5, []), counters.getIn(5, ['a']), counters.getIn(-1, [])],
    [1, undefined, undefined],
  );
  assert.ok(bytesOf(counters) < 0.8 * bytesOf(flags));
});

test('threads terminated while tables grow, widen and get entries lose no write that returned', async () => {
  const STEPS = 3000;
  /** Each map gets integer keys, then longer ones, and last a value that needs an entry. */
  const entryAt = (step) => [
    step < 1000 ? step : `${step}`.padEnd(step < 2000 ? 8 : 16),
    step < 2800 ? step : [step],
  ];
  for (let kills = 0; kills < 8; kills++) {
    const [name, done] = [uniqueName(), sharedInts(1)];
    const entries = Array.from({ length: STEPS }, (_, step) => entryAt(step));
    const thread = spawn(
      ({ onecopy: { ConcurrentMap }, data: { name, done, entries }, post }) => {
        for (let n = 0, map; ; Atomics.store(done, 0, ++n)) {
          if (n % entries.length === 0) map = new ConcurrentMap(`${name} ${n / entries.length}`);
          if (n === entries.length) post('started');
          map.set(...entries[n % entries.length]);
        }
      },
      { name, done, entries },
    );
    await thread.next();
    await thread.kill();
    const [last, written] = [Math.floor(done[0] / STEPS), done[0] % STEPS];
    const map = new ConcurrentMap(`${name} ${last}`);
    assert.deepEqual(
      new Map(map),
      new Map(entries.slice(0, map.has(entries[written][0]) ? written + 1 : written)),
    );
    for (const entry of entries) map.set(...entry);
    assert.equal(map.size, STEPS);
    verifyHeap();
    for (let i = 0; i <= last; i++) new ConcurrentMap(`${name} ${i}`).destroy();
  }
});
