import assert from 'node:assert/strict';
import { test } from 'node:test';
import { heapStats, SnapshotMap } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';

useTestHeap();

test('an iterator that is closed before its first step lets its version go', () => {
  const map = new SnapshotMap(uniqueName());
  const empty = heapStats().liveBytes;
  map.replace([[1, 'x'.repeat(1_000_000)]]);
  const [returned, thrown] = [map.keys(), map.entries()];
  returned.return();
  assert.throws(() => thrown.throw(new Error('closed')), /closed/);
  map.replace([]);
  assert.ok(heapStats().liveBytes - empty < 100_000);
});

test("a draft's iterator goes on to what is added after clear(), as a Map's does", () => {
  const visit = (table) => {
    const seen = [];
    for (const key of [1, 2, 3]) table.set(key, 0);
    for (const key of table.keys()) {
      seen.push(key);
      if (key !== 2) continue;
      table.clear();
      table.set(8, 0).set(9, 0);
    }
    return seen;
  };
  new SnapshotMap(uniqueName()).update((draft) => assert.deepEqual(visit(draft), visit(new Map())));
});
