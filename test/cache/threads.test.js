import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { LoadingCache, OnecopyError } from 'onecopy';
import { withWritersStopped } from '#internal/heap';
import { host } from '#internal/platform';
import { uniqueName, useTestHeap, verifyHeap } from '../support/heap.js';
import { inThread, sharedInts, spawn } from '../support/threads.js';
import { manualLoader, newCache, until, verifyCache } from './support.js';

useTestHeap();

const ROUNDS = Number(process.env.ONECOPY_ROUNDS ?? 8);

test('threads that miss together run one load for each key, and stats() outlives them', async () => {
  const cache = newCache();
  const loads = sharedInts(300);
  const body = async ({ onecopy, assert, data: { name, loads, index } }) => {
    const load = (key) => {
      Atomics.add(loads, key, 1);
      Atomics.wait(loads, key, 1, 0.3);
      return { key };
    };
    const same = new onecopy.LoadingCache(name, { load });
    for (let key = 0; key < loads.length; key++) {
      assert.deepEqual(index % 2 ? same.getSync(key) : await same.get(key), { key });
    }
  };
  await Promise.all([0, 1, 2, 3].map((index) => inThread(body, { name: cache.name, loads, index })));
  assert.deepEqual(new Set(loads), new Set([1]));
  verifyHeap();
  await inThread(({ onecopy, data }) => new onecopy.LoadingCache(data).getIfPresent(0), cache.name);
  const stats = cache.stats();
  assert.deepEqual([stats.hits + stats.misses, stats.loads], [1201, 300]);
});

/** What this thread gets by waiting for a load that throws `make(onecopy)` in another. */
async function crossing(make) {
  const cache = newCache();
  const gate = sharedInts(1);
  const loader = spawn(
    ({ onecopy, assert, post, data: { name, gate, make } }) => {
      const load = () => {
        post('loading');
        Atomics.wait(gate, 0, 0);
        throw new Function(`return ${make}`)()(onecopy);
      };
      assert.throws(() => new onecopy.LoadingCache(name, { load }).getSync('a'));
    },
    { name: cache.name, gate, make: String(make) },
  );
  await loader.next();
  const waiter = Promise.allSettled([cache.get('a')]);
  Atomics.store(gate, 0, 1);
  Atomics.notify(gate, 0);
  await loader.result;
  return (await waiter)[0].reason;
}

test('a failure crosses threads with its name, message, code and cause', async () => {
  const error = await crossing(() => {
    const cause = Object.assign(new RangeError('inner', { cause: { port: 5432 } }), { code: 'ECONNRESET' });
    return Object.assign(new TypeError('outer', { cause }), { name: 'DbError', code: 42, retry() {} });
  });
  assert.ok(error instanceof TypeError && error.cause instanceof RangeError);
  assert.deepEqual([error.name, error.message, { ...error }], ['DbError', 'outer', { code: 42 }]);
  assert.deepEqual([error.cause.code, error.cause.cause], ['ECONNRESET', { port: 5432 }]);
  assert.match(error.stack, /at load/);
});

test('odd failures cross too', async () => {
  const [ours, text, nothing, exception, cyclic, several, odd] = await Promise.all(
    [
      (onecopy) => new onecopy.TimeoutError('x', 'get()', 5),
      () => 'text',
      () => undefined,
      () => AbortSignal.abort().reason,
      () => ((error) => Object.assign(error, { cause: error }))(new Error('again')),
      () => new AggregateError([new Error('one')], 'all'),
      () => Symbol(),
    ].map(crossing),
  );
  assert.ok(ours instanceof OnecopyError);
  assert.deepEqual([ours.name, ours.code, ours.objectName], ['TimeoutError', 'ERR_TIMEOUT', 'x']);
  assert.deepEqual([text, nothing, exception.name, exception.code], ['text', undefined, 'AbortError', 20]);
  assert.deepEqual([cyclic.cause.cause.message, several.errors[0].message], ['again', 'one']);
  assert.match(odd.message, /a symbol was thrown/);
});

/** A worker that is stuck in a load of 'a'. */
async function stuckLoader(name, method = 'getSync') {
  const worker = spawn(
    ({ onecopy, post, data: { name, method } }) => {
      const load = () => {
        post('loading');
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
      };
      return new onecopy.LoadingCache(name, { load })[method]('a');
    },
    { name, method },
  );
  await worker.next();
  return worker;
}

test('when the loading thread dies, exactly one waiter takes over', async () => {
  const loads = sharedInts(1);
  const cache = newCache({ load: async () => Atomics.add(loads, 0, 1) });
  const victim = await stuckLoader(cache.name);
  const body = ({ onecopy, data: { name, loads } }) =>
    new onecopy.LoadingCache(name, { load: () => Atomics.add(loads, 0, 1) }).getSync('a');
  const waiters = [
    cache.get('a'),
    cache.get('a'),
    ...[1, 2].map(() => inThread(body, { name: cache.name, loads })),
  ];
  await until(() => cache.stats().misses === 5);
  assert.throws(() => cache.getSync('a', { timeout: 30 }), { code: 'ERR_TIMEOUT' });
  await victim.kill();
  assert.deepEqual([await Promise.all(waiters), loads[0]], [[0, 0, 0, 0], 1]);
});

test('a crowd of waiters asks after the loading thread no more often than one would', async (t) => {
  const cache = newCache({ load: () => 'taken over' });
  const victim = await stuckLoader(cache.name);
  const waiters = Array.from({ length: 1000 }, () => cache.get('a'));
  const { mock } = t.mock.method(host, 'isGone');
  const began = performance.now();
  await until(() => mock.callCount() >= 3);
  const [probes, elapsed] = [mock.callCount(), performance.now() - began];
  await victim.kill();
  assert.deepEqual(new Set(await Promise.all(waiters)), new Set(['taken over']));
  assert.ok(probes <= 1 + elapsed / 5, `${probes} system calls in ${elapsed} ms`);
});

test("a dead thread's flight is cleared though nobody asks for its key", async () => {
  const cache = newCache();
  const victim = await stuckLoader(cache.name);
  assert.equal(verifyCache(cache), 1);
  await victim.kill();
  await until(() => verifyCache(cache) === 0);
});

test("a dead thread's refresh is taken over", async () => {
  const { calls, load } = manualLoader();
  const cache = newCache({ load, refreshAfterWrite: 5 }).set('a', 'old');
  const due = performance.now() + 5;
  const victim = await stuckLoader(cache.name, 'refresh');
  await until(() => performance.now() > due);
  assert.deepEqual([await cache.get('a'), calls.length], ['old', 0]);
  await victim.kill();
  await until(() => cache.getIfPresent('a') === 'old' && calls.length === 1);
  calls[0].resolve('new');
  await until(() => cache.stats().loadTime > 0);
  assert.equal(new LoadingCache(cache.name).getIfPresent('a'), 'new');
});

test('hits go on while no thread can write', async () => {
  const cache = newCache({ expireAfterAccess: 1e9 }).set('a', 1);
  const stage = sharedInts(1);
  const reader = spawn(
    ({ onecopy, assert, post, data: { name, stage } }) => {
      const same = new onecopy.LoadingCache(name);
      post('open');
      Atomics.wait(stage, 0, 0);
      for (let i = 0; i < 1000; i++)
        assert.deepEqual([same.getSync('a'), same.getIfPresent('b')], [1, undefined]);
      Atomics.store(stage, 0, 2);
      Atomics.notify(stage, 0);
    },
    { name: cache.name, stage },
  );
  await reader.next();
  withWritersStopped(() => {
    Atomics.store(stage, 0, 1);
    Atomics.notify(stage, 0);
    assert.notEqual(Atomics.wait(stage, 0, 1, 30_000), 'timed-out');
  });
  await reader.result;
});

test('readers always find a key that stays, while the table grows and shrinks', async () => {
  const cache = newCache();
  for (let key = 0; key < 20; key++) cache.set(`stays ${key}`, key);
  const stop = sharedInts(1);
  const reader = spawn(
    ({ onecopy, assert, post, data: { name, stop } }) => {
      const same = new onecopy.LoadingCache(name);
      post('reading');
      for (let i = 0; Atomics.load(stop, 0) === 0; i++)
        assert.equal(same.getIfPresent(`stays ${i % 20}`), i % 20);
    },
    { name: cache.name, stop },
  );
  await reader.next();
  for (let round = 0; round < 20 * ROUNDS; round++) {
    for (let key = 0; key < 400; key++) cache.set(key, key).set(`stays ${key % 20}`, key % 20);
    for (let key = 0; key < 400; key++) cache.invalidate(key);
  }
  Atomics.store(stop, 0, 1);
  await reader.result;
});

function churn({ onecopy, assert, post, data: { name, seed } }) {
  const valueFor = (key) => ({ key, text: 'x'.repeat(key % 300) });
  const cache = new onecopy.LoadingCache(name, { load: valueFor });
  post('running');
  try {
    for (let state = seed, i = 0; ; i++) {
      state = (Math.imul(state, 1_103_515_245) + 12_345) >>> 0;
      const key = (state >>> 8) % 500;
      if (i % 5000 === 4999) cache.invalidateAll();
      else if (i % 7 === 0) cache.set(key, valueFor(key), { ttl: 1 + (i % 3) });
      else if (i % 11 === 0) cache.invalidate(key);
      else assert.deepEqual(cache.getSync(key), valueFor(key));
    }
  } catch (error) {
    if (error.code !== 'ERR_DESTROYED') throw error;
  }
}

test('threads terminated at random hang nobody, and leave the cache and the heap sound', async () => {
  const cache = newCache({ maxEntries: 200, refreshAfterWrite: 2, expireAfterAccess: 20 });
  for (let round = 0; round < ROUNDS; round++) {
    const workers = [1, 2, 3].map((n) => spawn(churn, { name: cache.name, seed: 3 * round + n }));
    for (const worker of workers) await worker.next();
    for (const worker of workers) await sleep(15).then(() => worker.kill());
    for (let key = 0; key < 500; key++) assert.equal(cache.getSync(key, { load: () => ({ key }) }).key, key);
    cache.cleanUp();
    verifyCache(cache);
    verifyHeap();
  }
});

test('destroying a cache in use leaks nothing', async () => {
  // Counts that earlier deaths left too high cause a sweep only once their cache has been destroyed.
  verifyHeap();
  for (let round = 0; round < ROUNDS / 2; round++) {
    const cache = new LoadingCache(uniqueName(), { maxEntries: 200 });
    const workers = [1, 2].map((seed) => spawn(churn, { name: cache.name, seed }));
    for (const worker of workers) await worker.next();
    await until(() => cache.stats().loads > 1000);
    cache.destroy();
    await Promise.all(workers.map(({ result }) => result));
    assert.equal(verifyHeap().swept, false);
  }
});
