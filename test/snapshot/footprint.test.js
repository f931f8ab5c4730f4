import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { AtomicReferenceArray, heapStats, SnapshotMap } from 'onecopy';
import { SEED } from '../support/arbitraries.js';
import { useTestHeap } from '../support/heap.js';

useTestHeap();

test('a small map stays small through updates in a fragmented heap', () => {
  const map = new SnapshotMap('counter');
  const clutter = new AtomicReferenceArray('clutter', 97);
  for (const [i, length] of fc.sample(fc.noBias(fc.nat(2000)), { seed: SEED, numRuns: 10_000 }).entries()) {
    clutter.set(i % 97, 'x'.repeat(length));
    map.update((draft) => draft.set('count', i));
    // This empties the thread's cache of blocks, so that later ones are cut from the gaps.
    if (i % 10 === 0) heapStats();
  }
  const { bytes } = heapStats().objects.find(({ name }) => name === 'counter');
  assert.ok(bytes < 1000, `one entry takes ${bytes} bytes`);
});
