import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { heapStats, SnapshotMap } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';

useTestHeap();
setFlagsFromString('--expose-gc');
const gc = runInNewContext('gc');

const VERSION_BYTES = 1_000_000;

/** A map, and a function that publishes the next version and counts the versions in memory. */
function counted() {
  const map = new SnapshotMap(uniqueName());
  const empty = heapStats().liveBytes;
  const reload = () => {
    map.replace([
      ['text', String(map.version % 10).repeat(VERSION_BYTES)],
      ['version', map.version + 1],
    ]);
    return Math.round((heapStats().liveBytes - empty) / VERSION_BYTES);
  };
  reload();
  return { map, reload };
}

test('a snapshot keeps its own version, and no later one', async () => {
  const { map, reload } = counted();
  const snapshot = map.snapshot();
  for (let i = 0; i < 5; i++) assert.equal(reload(), 2);
  await turn();
  assert.deepEqual([snapshot.version, snapshot.get('version'), snapshot.get('text')[9]], [1, 1, '0']);
  snapshot[Symbol.dispose]();
  assert.equal(reload(), 1);
});

test('a released snapshot throws, and so do its iterators', () => {
  const { map } = counted();
  const [snapshot, twin] = [map.snapshot(), map.snapshot()];
  const keys = snapshot.keys();
  keys.next();
  snapshot.release();
  snapshot.release();
  const uses = [
    () => snapshot.get('a'),
    () => snapshot.has('a'),
    () => snapshot.getIn('a', []),
    () => snapshot.size,
  ];
  for (const use of [...uses, () => [...snapshot], () => keys.next()]) {
    assert.throws(use, { code: 'ERR_RELEASED', objectName: map.name });
  }
  map.replace([]);
  heapStats();
  assert.equal(twin.get('version'), 1);
  twin.release();
});

test('read holds its snapshot until its callback has returned, thrown or settled', async () => {
  const { map, reload } = counted();
  assert.equal(map.read(reload), 2);
  assert.throws(() => map.read(() => assert.fail('inside')), /inside/);
  const read = map.read(async (snapshot) => {
    await turn();
    return snapshot.get('version');
  });
  assert.equal(reload(), 2);
  assert.equal(await read, 2);
  await assert.rejects(
    map.read(() => Promise.reject(new Error('later'))),
    /later/,
  );
  assert.equal(reload(), 1);
});

test('an iterator lets go when it ends or its loop is left', () => {
  const { map, reload } = counted();
  for (const _ of map) {
    assert.equal(reload(), 2);
    break;
  }
  assert.equal([...map.keys()].length, 2);
  assert.equal(reload(), 1);
});

for (const [what, take] of [
  ['snapshot', (map) => map.snapshot()],
  ['iterator', (map) => map.entries()],
]) {
  test(`a forgotten ${what} is reclaimed once it is garbage`, async () => {
    const { map, reload } = counted();
    const holder = [take(map)];
    gc();
    await turn();
    assert.equal(reload(), 2);
    holder.pop();
    // Finalizers run in a task of the engine's choosing, after a collection.
    for (let left = 1000; reload() > 1; left--) {
      assert.ok(left > 0, 'it was never reclaimed');
      gc();
      await turn();
    }
  });
}

test('hundreds of versions can be open at once', () => {
  const map = new SnapshotMap(uniqueName());
  const snapshots = Array.from({ length: 500 }, (_, i) => map.replace([['i', i]]) && map.snapshot());
  heapStats();
  for (const [i, snapshot] of snapshots.entries()) {
    assert.equal(snapshot.get('i'), i);
    snapshot.release();
  }
});

test('destroying a map ends its snapshots too', () => {
  const { map } = counted();
  const snapshot = map.snapshot();
  map.destroy();
  for (const use of [
    () => snapshot.size,
    () => map.get('a'),
    () => map.replace([]),
    () => map.version,
    () => map.keys(),
  ]) {
    assert.throws(use, { code: 'ERR_DESTROYED' });
  }
  snapshot.release();
  assert.equal(new SnapshotMap(map.name).version, 0);
});
