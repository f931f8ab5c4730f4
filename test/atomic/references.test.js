import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AtomicInteger, AtomicRecord, AtomicReferenceArray, heapStats } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { inThread } from '../support/threads.js';

useTestHeap();
const invalid = { code: 'ERR_INVALID_ARGUMENT' };

test('an array of references copies, freezes and compares by content', () => {
  const array = new AtomicReferenceArray(uniqueName(), 3);
  const value = { tags: ['a'], n: 1 };
  assert.equal(array.compareAndSet(1, undefined, value), true);
  value.tags.push('b');
  assert.throws(() => array.get(1).tags.push('c'), TypeError);
  assert.equal(array.compareAndSet(1, value, 0), false);
  assert.equal(array.compareAndSet(1, { n: 1, tags: ['a'] }, [1]), true);
  assert.deepEqual(
    array.updateAndGet(1, (list) => [...list, 2]),
    [1, 2],
  );
  assert.deepEqual(
    array.getAndUpdate(1, () => null),
    [1, 2],
  );
  assert.equal(array.getAndSet(1, undefined), null);
  array.set(2, 5n);
  assert.throws(() => array.set(2, { f() {} }), { path: '.f' });
  assert.throws(() => array.updateAndGet(2, async () => 1), { code: 'ERR_ASYNC_CALLBACK' });
  assert.throws(() => array.get(3), invalid);
  assert.deepEqual(array.toArray(), [undefined, undefined, 5n]);
  assert.throws(() => array.updateAndGet(2, () => array.destroy()), { code: 'ERR_DESTROYED' });
});

test('a record has the fields it was created with, in any order', () => {
  const record = new AtomicRecord('account', { owner: 'ann', balance: 1.5, serial: 0n });
  const again = new AtomicRecord('account', { serial: 9n, balance: 0, owner: '' });
  assert.equal(again.addAndGet('balance', 1), 2.5);
  assert.equal(record.getAndIncrement('serial'), 0n);
  assert.equal(record.decrementAndGet('balance'), 1.5);
  assert.equal(record.compareAndSet('owner', 'ann', 'bo'), true);
  assert.throws(() => record.get('toString'), /no field "toString"/);
  assert.throws(() => record.incrementAndGet('owner'), invalid);
  assert.throws(() => record.addAndGet('serial', 1), invalid);
  assert.deepEqual(again.toObject(), { owner: 'bo', balance: 1.5, serial: 1n });
  assert.throws(() => new AtomicRecord('account', { owner: '' }), { code: 'ERR_SETTINGS_CONFLICT' });
  assert.throws(() => new AtomicRecord('bad', [1]), invalid);
  assert.throws(() => new AtomicRecord('bad', { a: [Symbol()] }), { path: '.a[0]' });
});

test('threads lose no update to an element or a field', async () => {
  const body = ({ onecopy }) => {
    const array = new onecopy.AtomicReferenceArray('array', 2);
    const record = new onecopy.AtomicRecord('record', { added: 0, swapped: 0 });
    for (let i = 0; i < 4000; i++) {
      array.updateAndGet(i % 2, (value) => ({ n: (value?.n ?? 0) + 1 }));
      record.incrementAndGet('added');
      for (let n = record.get('swapped'); !record.compareAndSet('swapped', n, n + 1); )
        n = record.get('swapped');
    }
  };
  await Promise.all([1, 2, 3].map(() => inThread(body)));
  assert.deepEqual(new AtomicReferenceArray('array', 2).toArray(), [{ n: 6000 }, { n: 6000 }]);
  assert.deepEqual(new AtomicRecord('record', { added: 0, swapped: 0 }).toObject(), {
    added: 12_000,
    swapped: 12_000,
  });
});

test('100,000 named atomics take under 256 bytes each, and give them back', () => {
  const before = heapStats().liveBytes;
  const all = Array.from({ length: 100_000 }, (_, i) => new AtomicInteger(`n${i}`, i));
  assert.equal(new AtomicInteger('n99999').get(), 99_999);
  assert.ok(heapStats().liveBytes - before < 256 * all.length);
  for (const n of all) n.destroy();
  assert.ok(heapStats().liveBytes - before < 4096);
});
