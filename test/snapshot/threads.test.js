import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AtomicReference, heapStats, SnapshotMap } from 'onecopy';
import { uniqueName, useTestHeap, verifyHeap } from '../support/heap.js';
import { inThread, sharedInts, spawn } from '../support/threads.js';
import { audit, reload } from './ledger.js';

useTestHeap();

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, i) => make(i)));

test('readers never see a mixture, a gap or an older version, and see what was published before they began', async () => {
  const name = uniqueName();
  reload(name, 0);
  const body = async ({ data: { name, acknowledged, writes }, load }) => {
    const { audit, reload, transfer } = await load('../snapshot/ledger.js');
    const seen = new Set();
    for (let n = 1, last = 1; last < 3000 || seen.size < 20; n++) {
      if (writes) Atomics.store(acknowledged, 0, n % 3 === 0 ? reload(name, n) : transfer(name, n));
      if (!writes || n % 10 === 0) last = audit(name, Math.max(last, Atomics.load(acknowledged, 0)));
      seen.add(last);
      if (writes && Atomics.load(acknowledged, 1) < 2) seen.clear();
    }
    if (!writes) Atomics.add(acknowledged, 1, 1);
  };
  const acknowledged = sharedInts(2);
  await times(4, (i) => inThread(body, { name, acknowledged, writes: i < 2 }));
  assert.ok(audit(name) >= 3000);
  assert.equal(verifyHeap().swept, false);
});

test('single reads never go back in time, while blocks are reused under them', async () => {
  const name = uniqueName();
  const map = new SnapshotMap(name);
  const reference = new AtomicReference(`${name} copy`, [0, 0]);
  map.replace([['pair', [0, 0]]]);
  const done = sharedInts(1);
  const readers = times(2, () =>
    inThread(
      ({ onecopy, assert, data: { name } }) => {
        const [map, reference] = [new onecopy.SnapshotMap(name), new onecopy.AtomicReference(`${name} copy`)];
        for (let last = 0, changes = 0; changes < 50 || last < 20_000; ) {
          const [a, b] = reference.get();
          const [c, d] = map.get('pair');
          // The map is written first, so it is never behind the reference, nor more than one ahead of it.
          assert.ok(a === b && c === d && c >= a && a >= last - 1 && c >= last, `${[last, a, b, c, d]}`);
          if (c > last) changes++;
          last = c;
        }
      },
      { name, done },
    ).finally(() => Atomics.add(done, 0, 1)),
  );
  const writer = inThread(
    ({ onecopy, data: { name, done } }) => {
      for (let i = 1; Atomics.load(done, 0) < 2; i++) {
        new onecopy.SnapshotMap(name).update((draft) => draft.set('pair', [i, i]));
        new onecopy.AtomicReference(`${name} copy`).set([i, i]);
      }
    },
    { name, done },
  );
  await Promise.all([readers, writer]);
  assert.deepEqual(map.get('pair'), reference.get());
});

test('writers in several threads lose no update', async () => {
  const name = uniqueName();
  const body = ({ onecopy, data: { name, i } }) => {
    const [map, reference] = [new onecopy.SnapshotMap(name), new onecopy.AtomicReference(`${name} count`, 0)];
    for (let n = 0; n < 2000; n++) {
      map.update((draft) => draft.set('count', (draft.get('count') ?? 0) + 1).set(`${i} ${n}`, n));
      reference.updateAndGet((count) => count + 1);
      for (let count = reference.get(); !reference.compareAndSet(count, count + 1); ) count = reference.get();
    }
  };
  await times(4, (i) => inThread(body, { name, i }));
  const map = new SnapshotMap(name);
  assert.deepEqual([map.get('count'), map.size, map.version], [8000, 8001, 8000]);
  assert.equal(new AtomicReference(`${name} count`).get(), 16_000);
  assert.equal(verifyHeap().swept, false);
});

test('a slow update is not starved by a quick writer', async () => {
  const map = new SnapshotMap(uniqueName());
  const quick = spawn(({ onecopy, data, post }) => {
    const map = new onecopy.SnapshotMap(data);
    post(map.update((draft) => draft.set('quick', 0)));
    while (!map.has('slow')) map.update((draft) => draft.set('quick', draft.get('quick') + 1));
  }, map.name);
  await quick.next();
  let runs = 0;
  map.update((draft) => {
    assert.ok(++runs < 50, 'it keeps losing');
    // It loses its first attempt however slow the machine is, and the rest unless the other makes way.
    while (runs === 1 && map.get('quick') === draft.get('quick')) Atomics.wait(sharedInts(1), 0, 0, 1);
    Atomics.wait(sharedInts(1), 0, 0, 30);
    draft.set('slow', true);
  });
  await quick.result;
});

test('an idle or blocked reader keeps no old version alive', async () => {
  const map = new SnapshotMap(uniqueName());
  const entries = Array.from({ length: 2000 }, (_, i) => [i, 'x'.repeat(2000)]);
  map.replace(entries);
  const readers = [true, false].map((blocks) =>
    spawn(
      ({ onecopy, data, post }) => {
        post(new onecopy.SnapshotMap(data.name).get(1).length);
        if (data.blocks) Atomics.wait(data.never, 0, 0);
        setInterval(() => {}, 1000);
      },
      { name: map.name, blocks, never: sharedInts(1) },
    ),
  );
  for (const reader of readers) await reader.next();
  const { committedBytes, objects } = heapStats();
  for (let i = 0; i < 30; i++) map.replace(entries);
  const { bytes } = objects.find(({ name }) => name === map.name);
  assert.ok(heapStats().committedBytes - committedBytes < 1.5 * bytes);
  for (const reader of readers) await reader.kill();
});
