import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AtomicReference, heapStats, SnapshotMap } from 'onecopy';
import { useTestHeap } from '../support/heap.js';

useTestHeap();

/** Work is counted in atomic loads, which does not depend on how busy the machine is. */
function loadsIn(work) {
  const { load } = Atomics;
  let loads = 0;
  Atomics.load = (array, index) => {
    loads++;
    return load(array, index);
  };
  try {
    work();
  } finally {
    Atomics.load = load;
  }
  return loads;
}

test('a write does not pay for each snapshot that is held, or ever was', () => {
  const [map, reference] = [new SnapshotMap('history'), new AtomicReference('other')];
  const history = Array.from({ length: 2000 }, (_, i) => map.replace([[0, i]]) && map.snapshot());
  const loadsPerWrite = () =>
    loadsIn(() => history.forEach((_, i) => void reference.set(i))) / history.length;
  assert.ok(loadsPerWrite() < 200);

  const before = heapStats().committedBytes;
  for (let i = 0; i < 100; i++) reference.set('x'.repeat(100_000));
  assert.ok(heapStats().committedBytes - before < 500_000, 'garbage goes before the heap grows');
  assert.ok(history.every((snapshot, i) => snapshot.get(0) === i));

  for (const snapshot of history.slice(0, -1)) snapshot.release();
  assert.ok(loadsPerWrite() < 200);
  history.at(-1).release();
});
