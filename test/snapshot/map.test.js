import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import { inspect } from 'node:util';
import { heapStats, inBatches, SnapshotMap, SnapshotSet } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';

useTestHeap();

const numbered = (count, value = (i) => i) => Array.from({ length: count }, (_, i) => [`key ${i}`, value(i)]);
const bytesOf = (object) => heapStats().objects.find(({ name }) => name === object.name).bytes;

function mapOf(entries) {
  const map = new SnapshotMap(uniqueName());
  map.replace(entries);
  return map;
}

test('a new map is empty at version 0, and each publication adds 1', async () => {
  const map = new SnapshotMap(uniqueName());
  assert.deepEqual(
    [map.version, map.size, map.get('a'), map.has('a'), [...map]],
    [0, 0, undefined, false, []],
  );
  assert.deepEqual([map.replace([]), await map.replaceAsync([['a', 1]]), map.update(() => {})], [1, 2, 3]);
  assert.equal(new SnapshotMap(map.name).get('a'), 1);
});

test('forEach passes the value, the key and the map, from one version', () => {
  const map = mapOf(numbered(2));
  const calls = [];
  map.forEach(function (value, key, owner) {
    calls.push([this, value, key, owner === map]);
    map.replace([]);
  }, 'context');
  assert.deepEqual(calls, [
    ['context', 0, 'key 0', true],
    ['context', 1, 'key 1', true],
  ]);
});

test('an iterator sees the version that was current when it was made', () => {
  const map = mapOf(numbered(3));
  const [keys, values] = [map.keys(), map.values()];
  map.replace([['other', 9]]);
  assert.deepEqual([...keys, ...values], ['key 0', 'key 1', 'key 2', 0, 1, 2]);
});

test('a map can be replaced from itself', async () => {
  const map = mapOf(numbered(5000));
  map.replace(map);
  await map.replaceAsync(map.entries());
  assert.deepEqual([...map], numbered(5000));
});

test('a getter may use the same map and others while it is being stored', () => {
  const other = mapOf([['long enough to overwrite the staged key', 5]]);
  const nosy = () => ({
    get n() {
      other.update((draft) => draft.set('x', { y: 1 }));
      return other.get('long enough to overwrite the staged key');
    },
  });
  const map = mapOf([['a', nosy()]]);
  map.update((draft) => draft.set('b', nosy()));
  assert.deepEqual(Object.fromEntries(map), { a: { n: 5 }, b: { n: 5 } });
});

test('a failed replacement changes nothing and leaves nothing behind', async () => {
  const map = mapOf(numbered(3));
  const before = heapStats().liveBytes;
  function* failing() {
    yield* numbered(5000);
    throw new Error('source failed');
  }
  const sources = [
    [failing, /source failed/],
    [() => [...numbered(5000), ['f', { a: [() => {}] }]], { code: 'ERR_UNSHAREABLE_VALUE', path: '.a[0]' }],
    [() => [[{}, 1]], /a key is a string, a number or a bigint, not an object/],
    [() => ['ab'], /an entry is a \[key, value\] pair, not "ab"/],
    [() => ({ a: 1 }), /pass Object.entries/],
    [() => undefined, { code: 'ERR_INVALID_ARGUMENT', objectName: map.name }],
    [() => Promise.resolve([]), /Await the promise/],
  ];
  for (const [source, error] of sources) {
    assert.throws(() => map.replace(source()), error);
    await assert.rejects(map.replaceAsync(source()), error);
  }
  assert.throws(() => map.replace((async function* () {})()), /use replaceAsync/);
  assert.throws(() => new SnapshotSet(uniqueName()).replace('abc'), /expected an iterable of keys/);
  assert.deepEqual([map.version, [...map]], [1, numbered(3)]);
  assert.ok(heapStats().liveBytes - before < 1000);
});

test('replaceAsync lets the event loop turn, and shows the old version until it ends', async () => {
  const map = mapOf(numbered(1));
  const sizes = new Set();
  let done = false;
  let turns = 0;
  const replaced = map.replaceAsync(numbered(300_000)).then(() => {
    done = true;
  });
  for (; !done; turns++) {
    sizes.add(map.size);
    await turn();
  }
  await replaced;
  assert.deepEqual([...sizes], [1]);
  assert.ok(turns > 2);
  for (let i = 0; i < 300_000; i++) assert.equal(map.get(`key ${i}`), i);
  map.update((draft) => draft.set('key 299999', 'last').set('new', 1).delete('key 0'));
  assert.deepEqual([map.size, map.get('key 299999'), map.keys().next().value], [300_000, 'last', 'key 1']);
});

test('replaceAsync takes async iterables and batches', async () => {
  const map = new SnapshotMap(uniqueName());
  await map.replaceAsync(ReadableStream.from(numbered(3)));
  assert.deepEqual([...map], numbered(3));
  await map.replaceAsync(inBatches([numbered(2), [], numbered(4)]));
  assert.deepEqual([...map], numbered(4));
});

test('aborting replaceAsync publishes nothing, and frees what was built although the source is stuck', async () => {
  const map = mapOf([]);
  const before = heapStats().liveBytes;
  const controller = new AbortController();
  let resume;
  let onStuck;
  const stuck = new Promise((resolve) => {
    onStuck = resolve;
  });
  async function* source() {
    yield* numbered(5000);
    await new Promise((resolve) => {
      resume = resolve;
      onStuck();
    });
  }
  const replaced = map.replaceAsync(source(), { signal: controller.signal });
  await stuck;
  assert.ok(heapStats().liveBytes - before > 50_000);
  controller.abort();
  await turn();
  assert.ok(heapStats().liveBytes - before < 1000);
  resume();
  await assert.rejects(replaced, { name: 'AbortError' });
  assert.equal(map.version, 1);
});

test('update refuses an async callback, a nested write and a draft that is kept', () => {
  const map = mapOf(numbered(1));
  assert.throws(() => map.update(async (draft) => draft.set('a', 1)), { code: 'ERR_ASYNC_CALLBACK' });
  assert.throws(() => map.update(() => map.replace([])), { code: 'ERR_REENTRANT_WRITE' });
  assert.throws(() => map.update(() => new SnapshotMap(map.name).update(() => {})), {
    code: 'ERR_REENTRANT_WRITE',
  });
  assert.throws(() => map.update(), /update\(\) takes a function/);
  assert.equal(map.version, 1);
  let kept;
  map.update((draft) => {
    kept = draft;
  });
  for (const use of [
    () => kept.set('a', 1),
    () => kept.get('a'),
    () => kept.delete('a'),
    () => kept.clear(),
  ]) {
    assert.throws(use, { code: 'ERR_RELEASED' });
  }
  assert.deepEqual([...map], numbered(1));
});

test('a draft is private, and survives a refused value', () => {
  const map = mapOf(numbered(1));
  map.update((draft) => {
    draft.set('a', { n: 1 });
    assert.throws(() => draft.set('a', Symbol('no')), { code: 'ERR_UNSHAREABLE_VALUE' });
    assert.ok(Object.isFrozen(draft.get('a')));
    assert.equal(map.has('a'), false);
  });
  assert.deepEqual(map.get('a'), { n: 1 });
});

test('update shares what it does not change with the previous version', () => {
  const map = mapOf(numbered(200_000));
  const before = heapStats().liveBytes;
  map.read((old) => {
    map.update((draft) => draft.set('key 5', 'changed'));
    assert.ok(heapStats().liveBytes - before < bytesOf(map) / 100);
    assert.equal(old.get('key 5'), 5);
  });
});

test('memory follows the contents through overwrites, deletions and repeated keys', () => {
  const map = mapOf(numbered(2000, () => 'x'.repeat(100)));
  const whole = bytesOf(map);
  for (let i = 0; i < 20_000; i++) map.update((draft) => draft.set(`key ${(i * 7) % 1999}`, 'y'.repeat(100)));
  assert.ok(bytesOf(map) < 2 * whole);
  map.update((draft) => {
    for (const key of draft.keys()) if (key !== 'key 3') draft.delete(key);
  });
  assert.ok(bytesOf(map) < 1000);
  map.replace(numbered(20_000).map(([, i]) => [i % 3, i]));
  assert.deepEqual([...map].flat(), [0, 19_998, 1, 19_999, 2, 19_997]);
  assert.ok(bytesOf(map) < 1000);
});

test('a set has the methods of a ReadonlySet', () => {
  const set = new SnapshotSet(uniqueName());
  set.replace([1, 2, 3]);
  const other = new Set([3, 4, null]);
  assert.deepEqual([...set.union(other)], [1, 2, 3, 4, null]);
  assert.deepEqual([...set.intersection(other), ...set.intersection(new Set([null, 2]))], [3, 2]);
  assert.deepEqual([...set.difference(other)], [1, 2]);
  assert.deepEqual([...set.symmetricDifference(other)], [1, 2, 4, null]);
  assert.deepEqual([set.isSubsetOf(other), set.isSubsetOf(set)], [false, true]);
  assert.deepEqual([set.isSupersetOf(other), set.isSupersetOf(new Set([2]))], [false, true]);
  assert.deepEqual([set.isDisjointFrom(other), set.isDisjointFrom(new Set(['1']))], [false, true]);
  assert.throws(() => set.union([1]), /expected a Set or a Map, not an array/);
});

test('console.log shows the name and the first entries', () => {
  const map = mapOf([['a', { n: 1 }]]);
  assert.equal(inspect(map), `SnapshotMap("${map.name}") Map(1) { 'a' => { n: 1 } }`);
  map.replace(numbered(5000));
  assert.match(inspect(map), /size: 5000,[\s\S]*'key 99' => 99\n/);
  assert.equal(inspect(map.read((snapshot) => snapshot)), `Snapshot("${map.name}") <released>`);
});

test('every key is found while updates make the values many times larger, and no key is added', () => {
  const map = new SnapshotMap(uniqueName());
  const model = new Map(Array.from({ length: 300 }, (_, key) => [key, '']));
  map.replace(model);
  for (const key of model.keys()) {
    model.set(key, `${key}`.padEnd(9000));
    map.update((draft) => draft.set(key, model.get(key)));
    for (const asked of [0, key, 299]) assert.equal(map.get(asked), model.get(asked));
  }
  for (const [key, value] of model) assert.equal(map.get(key), value);
  map.destroy();
});
