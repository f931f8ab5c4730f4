import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ConcurrentSortedMap, ConcurrentSortedSet, heapStats } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';

useTestHeap();

function squares(count) {
  const map = new ConcurrentSortedMap(uniqueName());
  for (let i = 0; i < count; i++) map.set(i, i * i);
  return map;
}

test('keys sort by number or by code unit', () => {
  for (const keys of [
    [-Infinity, -(2 ** 40), -1, 0, 0.5, 2, 10, 2 ** 31, Infinity],
    [-(2n ** 70n), -256n, -255n, -1n, 0n, 9n, 10n, 16n, 2n ** 70n, 2n ** 70n + 1n],
    ['', '\0', '10', '2', 'Z', 'a', 'é', '\u0100', '😀', '\uffff'],
  ]) {
    const set = new ConcurrentSortedSet(uniqueName());
    for (const key of keys.toReversed()) set.add(key);
    assert.deepEqual([...set], keys);
  }
});

test('a collection holds one kind of key until it is empty', () => {
  const map = squares(3);
  for (const use of [() => map.set('1', 1), () => map.floor(1n), () => map.range({ to: 'z' })]) {
    assert.throws(use, { code: 'ERR_KEY_KIND', message: /its keys are numbers/ });
  }
  assert.deepEqual(
    [map.get('1'), map.has(1n), map.delete('1'), map.has(NaN)],
    [undefined, false, false, false],
  );
  map.clear();
  assert.throws(() => map.set(NaN, 1), { code: 'ERR_INVALID_ARGUMENT' });
  assert.deepEqual(map.set('a', { b: 1 }).first(), ['a', { b: 1 }]);
  assert.equal(map.getIn('a', ['b']), 1);
});

test('range checks its options', () => {
  const map = squares(5);
  for (const options of [null, 3, { start: 1 }, { reverse: 'yes' }, { from: null }, { to: NaN }]) {
    assert.throws(() => map.range(options), { code: 'ERR_INVALID_ARGUMENT' });
  }
  assert.deepEqual([...map.keys({ from: 1, to: 3, reverse: true })], [2, 1]);
  assert.deepEqual([...map.values({ from: 3 })], [9, 16]);
});

test('a range sees the version at its call, and lets go of it when it ends', () => {
  const map = squares(0);
  const before = heapStats().liveBytes;
  for (let i = 0; i < 5000; i++) map.set(i, i);
  const range = map.keys({ from: 10 });
  map.clear();
  assert.ok(heapStats().liveBytes > before + 50_000);
  let expected = 10;
  for (const key of range) {
    assert.equal(key, expected++);
    if (key === 4000) break;
  }
  assert.equal(expected, 4001);
  assert.ok(heapStats().liveBytes < before + 1000);
});

test('a deep tree stays in order as it grows and shrinks', () => {
  const set = new ConcurrentSortedSet(uniqueName());
  const count = 20_011;
  const scattered = Array.from({ length: count }, (_, i) => (i * 7919) % count);
  for (const key of scattered) set.add(key);
  for (const key of scattered) if (key % 1000 !== 0) set.delete(key);
  assert.deepEqual(
    [...set],
    Array.from({ length: 21 }, (_, i) => i * 1000),
  );
  assert.ok(heapStats().objects.find(({ name }) => name === set.name).bytes < 2000);
});

test('an iterator throws once its collection is destroyed', () => {
  const map = squares(3);
  const entries = map.entries();
  entries.next();
  map.destroy();
  assert.throws(() => entries.next(), { code: 'ERR_DESTROYED' });
});
