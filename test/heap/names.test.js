import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AtomicReference, heapStats, OnecopyError, SnapshotMap, SnapshotSet } from 'onecopy';
import { uniqueName, useTestHeap, verifyHeap } from '../support/heap.js';
import { inThread, sharedInts, spawn } from '../support/threads.js';

useTestHeap();

test('threads that open the same names at once agree on one initial value for each', async () => {
  const body = ({ onecopy, data: { i, arrived } }) => {
    Atomics.add(arrived, 0, 1);
    while (Atomics.load(arrived, 0) < 3);
    return Array.from({ length: 3000 }, (_, n) => new onecopy.AtomicReference(`race ${n}`, i).get());
  };
  const arrived = sharedInts(1);
  const [first, ...others] = await Promise.all([0, 1, 2].map((i) => inThread(body, { i, arrived })));
  for (const other of others) assert.deepEqual(other, first);
  for (let n = 0; n < 3000; n++) new AtomicReference(`race ${n}`).destroy();
});

test('any string is a name, and anything else is refused', () => {
  const names = ['__proto__', '\0', '\ud800', '\ud801', 'é', 'n'.repeat(1024)];
  for (const name of names) new AtomicReference(name, name);
  const listed = heapStats().objects.map(({ name }) => name);
  for (const name of names) assert.ok(new AtomicReference(name).get() === name && listed.includes(name));
  for (const name of ['', undefined, 5, {}]) assert.throws(() => new SnapshotMap(name), /non-empty string/);
  assert.throws(() => new SnapshotMap('n'.repeat(1025)), { code: 'ERR_LIMIT' });
});

test('opening a name as another kind throws, in any thread', async () => {
  const { name } = new SnapshotMap(uniqueName());
  const conflict = {
    code: 'ERR_KIND_CONFLICT',
    objectName: name,
    message: /as SnapshotMap, not SnapshotSet/,
  };
  assert.throws(() => new SnapshotSet(name), OnecopyError);
  assert.throws(() => new SnapshotSet(name), conflict);
  await assert.rejects(
    inThread(({ onecopy, data }) => new onecopy.SnapshotSet(data), name),
    conflict,
  );
});

test('after destroy, use throws in every thread, even once the name is opened again', async () => {
  const reference = new AtomicReference(uniqueName(), 'old');
  const gate = sharedInts(1);
  const user = spawn(
    ({ onecopy, assert, data, post }) => {
      const reference = new onecopy.AtomicReference(data.name);
      post(reference.get());
      Atomics.wait(data.gate, 0, 0);
      assert.throws(() => reference.get(), onecopy.DestroyedError);
      const { size } = new onecopy.SnapshotMap(data.name);
      assert.throws(() => reference.set(1), onecopy.DestroyedError);
      reference.destroy();
      return size;
    },
    { name: reference.name, gate },
  );
  assert.equal(await user.next(), 'old');
  reference.destroy();
  const map = new SnapshotMap(reference.name);
  map.replace([[1, 1]]);
  Atomics.store(gate, 0, 1);
  Atomics.notify(gate, 0);
  assert.deepEqual([await user.result, map.size], [1, 1]);
});

test('creating and destroying objects leaves memory level', () => {
  const before = heapStats().liveBytes;
  for (let i = 0; i < 20_000; i++) new AtomicReference(`passing ${i}`, [i]).destroy();
  assert.ok(heapStats().liveBytes - before < 2000);
  assert.equal(verifyHeap().swept, false);
});

test('heapStats reports each object with its kind and size', () => {
  const reference = new AtomicReference(uniqueName(), 'x'.repeat(100_000));
  const { liveBytes, committedBytes, maxBytes, threads, objects } = heapStats();
  const { kind, bytes } = objects.find(({ name }) => name === reference.name);
  assert.deepEqual([kind, Math.floor(bytes / 1000), threads], ['AtomicReference', 100, 1]);
  assert.ok(bytes < liveBytes && liveBytes < committedBytes && committedBytes < maxBytes);
});
