import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AtomicReference, heapStats, SnapshotMap } from 'onecopy';
import { useTestHeap } from '../support/heap.js';
import { sharedInts, spawn } from '../support/threads.js';

useTestHeap();

test('objects opened before the heap grew 100-fold still work, in every thread', async () => {
  const [map, reference] = [new SnapshotMap('map'), new AtomicReference('reference', 'before')];
  map.replace([[0, 'before']]);
  const gate = sharedInts(1);
  const early = spawn(({ onecopy, data, post }) => {
    const [map, reference] = [new onecopy.SnapshotMap('map'), new onecopy.AtomicReference('reference')];
    const snapshot = map.snapshot();
    post(reference.get());
    Atomics.wait(data, 0, 0);
    const seen = [reference.get().length, map.get(999).length, snapshot.get(0)];
    map.update((draft) => draft.set('more', 'y'.repeat(20_000_000)));
    return seen;
  }, gate);
  assert.equal(await early.next(), 'before');
  const before = heapStats().committedBytes;
  map.replace(Array.from({ length: 1000 }, (_, i) => [i, 'x'.repeat(50_000)]));
  reference.set('z'.repeat(1_000_000));
  assert.ok(heapStats().committedBytes > 100 * before);
  Atomics.store(gate, 0, 1);
  Atomics.notify(gate, 0);
  assert.deepEqual(await early.result, [1_000_000, 50_000, 'before']);
  assert.equal(map.get('more').length, 20_000_000);
});
