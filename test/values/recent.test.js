// Values that are read often are decoded once. That must never show, but for their identity.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { ConcurrentMap, configure, heapStats, LoadingCache, SnapshotMap } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { inThread } from '../support/threads.js';

useTestHeap();

/** Enough reads for a value to be kept, and indexed by its key. */
function often(read) {
  for (let i = 0; i < 100; i++) read();
  return read();
}

const update = (map, key, value) =>
  map.update((draft) => (value === undefined ? draft.delete(key) : draft.set(key, value)));

const KINDS = {
  ConcurrentMap: [
    ConcurrentMap,
    (map, key, value) => (value === undefined ? map.delete(key) : map.set(key, value)),
    (map, key) => map.get(key),
  ],
  LoadingCache: [
    LoadingCache,
    (cache, key, value) => (value === undefined ? cache.invalidate(key) : cache.set(key, value)),
    (cache, key) => cache.getIfPresent(key),
  ],
  SnapshotMap: [SnapshotMap, update, (map, key) => map.get(key)],
  'a snapshot': [SnapshotMap, update, (map, key) => map.read((snapshot) => snapshot.get(key))],
};

for (const [title, [Kind, write, read]] of Object.entries(KINDS)) {
  test(`${title}: a hot record is one object, and is never stale`, () => {
    const keys = fc.constantFrom('a', 'b', '1', 1, 1n, -0, Number.NaN, '__proto__', 'x'.repeat(40));
    const values = fc.option(fc.oneof(fc.record({ n: fc.nat(3) }), fc.array(fc.nat(2)), fc.nat()), {
      nil: undefined,
    });
    const property = fc.property(fc.array(fc.tuple(fc.nat(1), keys, values, keys)), (steps) => {
      const maps = [new Kind(uniqueName()), new Kind(uniqueName())];
      const models = [new Map(), new Map()];
      for (const [i, key, value, other] of steps) {
        const plain = structuredClone(value);
        write(maps[i], key, plain);
        models[i].set(key, plain);
        for (const asked of [other, key]) {
          assert.deepEqual(read(maps[i], asked), models[i].get(asked));
          assert.deepEqual(
            often(() => read(maps[i], asked)),
            models[i].get(asked),
          );
          assert.equal(read(maps[i], asked), read(maps[i], asked));
        }
      }
      for (const map of maps) map.destroy();
    });
    fc.assert(property, { seed: Number(process.env.ONECOPY_SEED ?? 1), numRuns: 25 });
  });

  test(`${title}: nothing that can be changed is handed out twice`, () => {
    const map = new Kind(uniqueName());
    for (const part of [new Date(0), new Map(), new Set(), /a/g, new Uint8Array(2), new ArrayBuffer(1)]) {
      write(map, 'key', { inner: [part] });
      assert.notEqual(often(() => read(map, 'key')).inner[0], read(map, 'key').inner[0]);
    }
  });
}

test("another thread's write or destruction is seen at once, and a hot value keeps no version alive", async () => {
  const map = new SnapshotMap(uniqueName());
  const { liveBytes } = heapStats();
  map.replace([
    ['hot', { n: 1 }],
    ['ballast', 'x'.repeat(2 ** 20)],
  ]);
  often(() => map.get('hot'));
  await inThread(({ onecopy, data }) => new onecopy.SnapshotMap(data).replace([['hot', { n: 2 }]]), map.name);
  assert.ok(heapStats().liveBytes < liveBytes + 2 ** 19);
  assert.deepEqual(map.get('hot'), { n: 2 });
  often(() => map.get('hot'));
  await inThread(({ onecopy, data }) => new onecopy.SnapshotMap(data).destroy(), map.name);
  assert.throws(() => map.get('hot'), { code: 'ERR_DESTROYED' });
});

test('what a thread keeps stays within decodedCacheBytes, whatever the values are like', async () => {
  // In a thread of its own, whose memory holds nothing else.
  await inThread(async ({ onecopy: { configure, SnapshotMap }, assert, load }) => {
    const [{ setFlagsFromString }, { runInNewContext }] = await Promise.all([
      load('node:v8'),
      load('node:vm'),
    ]);
    setFlagsFromString('--expose-gc');
    const gc = runInNewContext('gc');
    const usedAfter = (work) => {
      work();
      gc();
      gc();
      return process.memoryUsage().heapUsed;
    };
    const BUDGET = 2 ** 22;
    for (const make of [
      (i) => ({ id: i, name: `name ${i}`.repeat(4), score: i + 0.5, tags: ['a', 'b'] }),
      () => Array.from({ length: 50 }, () => ({})),
      (i) => Array.from({ length: 10 }, () => Object.assign(Object.create(null), { i })),
      (i) => `${i}語`.repeat(90),
    ]) {
      const map = new SnapshotMap('weighed');
      usedAfter(() => map.replace(Array.from({ length: 8000 }, (_, i) => [i, make(i)])));
      const readAll = (decodedCacheBytes) => () => {
        configure({ decodedCacheBytes });
        for (let i = 0; i < 8 * map.size; i++) map.get(i >> 3);
      };
      const full = usedAfter(readAll(BUDGET));
      const kept = full - usedAfter(() => configure({ decodedCacheBytes: 0 }) ?? map.get(0));
      assert.ok(kept > BUDGET / 10 && kept < BUDGET, `${kept} bytes for ${make}`);
      for (let i = 0; i < 100; i++) map.get(0);
      if (typeof map.get(0) === 'object') assert.notEqual(map.get(0), map.get(0));
      map.destroy();
    }
  });
  assert.throws(() => configure({ decodedCacheBytes: -1 }), { code: 'ERR_INVALID_ARGUMENT' });
});

test('a scan of a large map keeps next to nothing', () => {
  const map = new SnapshotMap(uniqueName());
  map.replace(Array.from({ length: 100_000 }, (_, i) => [i, { i }]));
  const first = Array.from({ length: map.size }, (_, i) => map.get(i));
  const kept = first.filter((value, i) => map.get(i) === value).length;
  assert.ok(kept < 20, `${kept} values were kept`);
  map.destroy();
});
