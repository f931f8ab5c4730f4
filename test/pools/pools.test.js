// Real pools, whose workers load an installed copy of the package. This thread loads the checkout's, so the two
// also share a heap as two installed copies would.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { AtomicInteger, ConcurrentMap, heapStats, Mutex, SnapshotMap } from 'onecopy';
import { Piscina } from 'piscina';
import { Tinypool } from 'tinypool';
import { userProject } from '../package/project.js';
import { uniqueName, useTestHeap, verifyHeap } from '../support/heap.js';

useTestHeap();
const project = await userProject();
project.copy('test/pools/task.js', 'task.js');

const GENEROUS = { timeout: 30_000 };

async function until(condition) {
  for (const deadline = Date.now() + GENEROUS.timeout; !condition(); await sleep(2)) {
    assert.ok(Date.now() < deadline, `never true: ${condition}`);
  }
}

for (const [title, Pool] of Object.entries({ Piscina, Tinypool })) {
  const start = (t, options) => {
    const pool = new Pool({ filename: project.path('task.js'), minThreads: 2, maxThreads: 2, ...options });
    t.after(() => pool.destroy());
    return pool;
  };

  describe(title, () => {
    test('workers see each version without being passed anything', async (t) => {
      const pool = start(t);
      for (const plan of ['free', 'pro']) {
        new SnapshotMap('plans').replace([['ada', plan]]);
        const reads = Array.from({ length: 8 }, () => pool.run({ kind: 'read', name: 'ada' }));
        assert.deepEqual(new Set(await Promise.all(reads)), new Set([plan]));
      }
    });

    test('an aborted task gives up its lock, and none of its writes is lost', async (t) => {
      const pool = start(t);
      for (let round = 0; round < 6; round++) {
        const name = uniqueName();
        const [log, acknowledged] = [
          new ConcurrentMap(`${name} log`),
          new AtomicInteger(`${name} acknowledged`),
        ];
        const controller = new AbortController();
        const aborted = assert.rejects(pool.run({ kind: 'write', name }, { signal: controller.signal }), {
          name: 'AbortError',
        });
        await until(() => acknowledged.get() > 100);
        const taken = new Mutex(name).run((guard) => guard.abandoned, GENEROUS);
        controller.abort();
        await aborted;
        assert.equal(await taken, true);
        const last = acknowledged.get();
        for (let n = last - 98; n <= last; n++) assert.equal(log.get(n % 100).n, n);
        verifyHeap();
      }
    });

    test('a worker retired for being idle gives up its lock and its slot', async (t) => {
      const pool = start(t, { minThreads: 0, idleTimeout: 20 });
      for (let round = 0; round < 3; round++) {
        const name = uniqueName();
        await pool.run({ kind: 'hold', name });
        assert.equal(await new Mutex(name).run((guard) => guard.abandoned, GENEROUS), true);
      }
      await until(() => heapStats().threads === 1);
    });

    test('reloading outlives an idle worker that was doing it', async (t) => {
      const pool = start(t, { minThreads: 0, idleTimeout: 20 });
      const map = new SnapshotMap(uniqueName());
      const loader = await pool.run({ kind: 'keep fresh', name: map.name });
      assert.equal(map.get('loader'), loader);
      const refresher = map.keepFresh(() => [['loader', 0]], { every: 5 });
      await until(() => heapStats().threads === 1);
      const { version } = map;
      await until(() => map.version > version);
      assert.equal(map.get('loader'), 0);
      await refresher.stop();
    });
  });
}
