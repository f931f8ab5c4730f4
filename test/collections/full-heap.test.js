import assert from 'node:assert/strict';
import { test } from 'node:test';
import { BlockingQueue, ConcurrentMap, ConcurrentSet, ConcurrentSortedMap, CopyOnWriteList } from 'onecopy';
import { useTestHeap, verifyHeap } from '../support/heap.js';

useTestHeap({ maxBytes: 2 ** 20 });

const text = (i) => `${i}`.padEnd(200, '.');

/** Calls `add` with 0, 1, 2... until the heap is full, and returns how many calls succeeded. */
function fill(add) {
  let count = 0;
  assert.throws(
    () => {
      for (; ; count++) add(count);
    },
    { code: 'ERR_HEAP_FULL' },
  );
  assert.equal(verifyHeap().swept, false);
  return count;
}

for (const Collection of [ConcurrentMap, ConcurrentSortedMap]) {
  test(`a ${Collection.name} that fills the heap is whole, and can be emptied`, () => {
    const map = new Collection('map');
    const count = fill((i) => map.set(i, text(i)));
    assert.deepEqual([map.size, map.has(count)], [count, false]);
    if (Collection === ConcurrentMap) {
      assert.throws(() => map.compute(0, () => 'x'.repeat(50_000)), { code: 'ERR_HEAP_FULL' });
    }
    for (let i = 0; i < count; i++) assert.ok(map.compareAndDelete(i, text(i)));
    assert.ok(fill((i) => map.set(i, text(i))) > 0.9 * count);
    map.clear();
    assert.equal(map.set(0, 0).size, 1);
    map.destroy();
  });
}

test('a map of integers that fills the heap refuses other values whole, and deleting makes room', () => {
  const map = new ConcurrentMap('counters');
  const count = fill((i) => map.set(i, i));
  const changed = fill((i) => map.set(i, 'text'));
  assert.deepEqual([map.size, map.get(changed), map.set(changed, -1).get(changed)], [count, changed, -1]);
  for (let i = 0; i < count; i += 2) map.delete(i);
  for (let i = 0; i < count / 8; i++) map.set(count + i, i);
  assert.equal(verifyHeap().swept, false);
  map.destroy();
});

for (const [kind, keyOf] of [
  ['integers', (i) => i],
  ['short strings', (i) => `${i}`.padStart(16, 'k')],
]) {
  test(`in a set of ${kind} that fills the heap, new keys take the room of deleted ones`, () => {
    const set = new ConcurrentSet('set');
    const count = fill((i) => set.add(keyOf(i)));
    const deleted = Math.floor(0.3 * count);
    for (let i = 0; i < deleted; i++) set.delete(keyOf(i));
    const added = fill((i) => set.add(keyOf(count + i)));
    assert.equal(set.size, count - deleted + added);
    set.destroy();
    // Adding ends when the first stripe is full, and the new keys fall on the stripes by chance.
    assert.ok(added > deleted / 5, `${added} added after ${deleted} were deleted`);
  });
}

test('a queue that fills the heap is whole, and can be drained', () => {
  const queue = new BlockingQueue('queue');
  const count = fill((i) => queue.putSync(text(i)));
  for (let i = 0; i < count; i++) assert.equal(queue.tryTake(), text(i));
  assert.deepEqual([queue.size, queue.tryPut('again')], [0, true]);
  queue.destroy();
});

test('a list that cannot be copied is whole, and can be cleared', () => {
  const list = new CopyOnWriteList('list');
  assert.equal(
    fill(() => list.push('x'.repeat(10_000))),
    list.length,
  );
  list.clear();
  assert.equal(list.push('again'), 1);
});
