import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { AtomicInteger, Lazy, TimeoutError } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { inThread, spawn } from '../support/threads.js';

useTestHeap();

test('init succeeds once for all threads and tasks', async () => {
  const body = async ({ onecopy, load, data: blocking }) => {
    const [{ HANDLE, write }, { lockStatus }] = [await load('#internal/heap'), await load('#internal/locks')];
    const othersWaiting = () => write('once', () => lockStatus(lazy[HANDLE].cell(), 'Lazy')).waiters.length;
    const runs = new onecopy.AtomicInteger('runs');
    const slowly = () => {
      const run = runs.incrementAndGet();
      while (run === 1 && runs.get() === 1 && othersWaiting() < 3)
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      return { run };
    };
    const lazy = new onecopy.Lazy('once', blocking ? slowly : async () => slowly());
    return blocking ? [lazy.getSync()] : Promise.all([lazy.get(), lazy.get()]);
  };
  const values = await Promise.all([true, true, false, false].map((blocking) => inThread(body, blocking)));
  assert.deepEqual(values.flat(), Array(6).fill({ run: 1 }));
  assert.equal(new AtomicInteger('runs').get(), 1);
  assert.ok(Object.isFrozen(new Lazy('once', assert.fail).getSync()));
});

test('after a failure a later call tries again, and undefined is a value', async () => {
  const inits = [
    () => assert.fail('sync'),
    async () => assert.fail('async'),
    () => () => {},
    () => undefined,
  ];
  const lazy = new Lazy(uniqueName(), () => inits.shift()());
  assert.throws(() => lazy.getSync(), /sync/);
  await assert.rejects(lazy.get(), /async/);
  await assert.rejects(lazy.get(), { code: 'ERR_UNSHAREABLE_VALUE' });
  assert.equal(lazy.initialized, false);
  assert.deepEqual([await lazy.get(), lazy.getSync(), lazy.initialized], [undefined, undefined, true]);
});

test('one waiter takes over from a thread that dies in init', async () => {
  const doomed = spawn(({ onecopy, post }) =>
    new onecopy.Lazy('orphan', () => {
      post();
      for (;;);
    }).getSync(),
  );
  await doomed.next();
  let runs = 0;
  const lazy = new Lazy('orphan', async () => ++runs);
  await assert.rejects(lazy.get({ timeout: 5 }), TimeoutError);
  const waits = [lazy.get(), lazy.get()];
  await doomed.kill();
  assert.deepEqual(await Promise.all(waits), [1, 1]);
});

test('recursion throws: direct, after an await, or through another Lazy', async () => {
  const recursive = { code: 'ERR_RECURSIVE_INIT' };
  const direct = new Lazy(uniqueName(), () => direct.getSync());
  assert.throws(() => direct.getSync(), recursive);
  const a = new Lazy(uniqueName(), () => sleep(1).then(() => b.get()));
  const b = new Lazy(uniqueName(), () => sleep(1).then(() => a.get()));
  const [c, d] = [0, 1].map((i) => new Lazy(uniqueName(), () => sleep(1).then(() => [d, c][i].get())));
  await Promise.all([a, c, d].map((lazy) => assert.rejects(lazy.get(), recursive)));
});

test('a task that init only started may wait for the value', async () => {
  const tasks = [];
  const lazy = new Lazy(uniqueName(), async () => {
    tasks.push(lazy.get());
    await sleep(1);
    tasks.push(lazy.get());
    await sleep(1);
    return 'value';
  });
  assert.equal(await lazy.get(), 'value');
  assert.deepEqual(await Promise.all(tasks), ['value', 'value']);
});

test('getSync refuses an asynchronous init, which still runs only once', async () => {
  let runs = 0;
  const lazy = new Lazy(uniqueName(), () => sleep(5, ++runs));
  assert.throws(() => lazy.getSync(), { code: 'ERR_ASYNC_INIT' });
  assert.throws(() => lazy.getSync(), /use await get\(\)/);
  assert.deepEqual([await lazy.get(), lazy.getSync(), runs], [1, 1, 1]);
});
