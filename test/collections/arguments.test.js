import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  BlockingQueue,
  ConcurrentMap,
  ConcurrentSet,
  ConcurrentSortedMap,
  ConcurrentSortedSet,
  CopyOnWriteList,
  registerClass,
} from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';

useTestHeap();

const refusal = { code: 'ERR_INVALID_ARGUMENT' };

test('a constructor refuses initial contents, options and comparators', () => {
  for (const Class of [
    ConcurrentMap,
    ConcurrentSet,
    ConcurrentSortedMap,
    ConcurrentSortedSet,
    CopyOnWriteList,
  ]) {
    for (const extra of [[[1, 2]], { maxEntries: 5 }, (a, b) => b - a]) {
      assert.throws(() => new Class('refused', extra), { ...refusal, message: /no use for/ });
    }
  }
});

test('a method refuses options that it would not act on, but not what forEach passes', () => {
  const [map, queue] = [new ConcurrentMap(uniqueName()), new BlockingQueue(uniqueName())];
  for (const call of [
    () => map.set('a', 1, { ttl: 5 }),
    () => map.putIfAbsent('a', 1, { ttl: 5 }),
    () => map.compute('a', () => 1, { ttl: 5 }),
    () => map.merge('a', 1, Math.max, { ttl: 5 }),
    () => queue.tryPut(1, { timeout: 5 }),
    () => queue.tryTake({ timeout: 5 }),
  ]) {
    assert.throws(call, { ...refusal, message: /takes no options/ });
  }
  [1, 2].forEach(queue.tryPut, queue);
  assert.deepEqual([map.size, queue.drain()], [0, [1, 2]]);
});

test("indexOf and includes search from an index, as an array's do", () => {
  const plain = ['a', 'b', 'a'];
  const list = new CopyOnWriteList(uniqueName());
  list.push(...plain);
  for (const from of [undefined, 0, 1, 1.9, 2, 3, -1, -2, -9, Number.NaN, Infinity, -Infinity]) {
    assert.deepEqual(
      [list.indexOf('a', from), list.includes('b', from)],
      [plain.indexOf('a', from), plain.includes('b', from)],
    );
  }
  assert.throws(() => list.indexOf('a', '1'), refusal);
});

test('every read gives back an instance of a registered class', async () => {
  class Point {}
  registerClass(Point, { name: 'Point', encode: () => 0, decode: () => new Point() });
  const point = new Point();
  const reads = [];
  const keep = (old) => reads[reads.push(old) - 1];
  for (const map of [new ConcurrentMap(uniqueName()), new ConcurrentSortedMap(uniqueName())]) {
    map.set(1, point).set(2, [point]);
    reads.push(map.get(1), map.getIn(2, [0]), map.getAndSet(1, point), map.putIfAbsent(1, 0));
    reads.push(map.compute(1, keep), map.merge(1, 0, keep), map.computeIfAbsent(1, keep));
    map.delete(2);
    reads.push(...map.values(), [...map][0][1]);
    if ('floor' in map)
      reads.push(...[map.first(), map.floor(1), map.ceiling(1), map.pollLast()].map(([, value]) => value));
  }
  const list = new CopyOnWriteList(uniqueName());
  list.push(point);
  list.update((draft) => void keep(draft[0]));
  reads.push(list.at(0), list.set(0, point), ...list, ...list.toArray());
  const queue = new BlockingQueue(uniqueName());
  const waited = queue.take();
  for (let i = 0; i < 6; i++) queue.tryPut(point);
  reads.push(
    await waited,
    queue.peek(),
    ...queue.toArray(),
    queue.tryTake(),
    queue.takeSync(),
    await queue.take(),
  );
  reads.push((await queue[Symbol.asyncIterator]().next()).value, ...queue.drain());
  assert.deepEqual(
    reads.map((read) => read instanceof Point),
    reads.map(() => true),
  );
});
