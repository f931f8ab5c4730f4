import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import {
  BrokenBarrierError,
  Condition,
  CountDownLatch,
  CyclicBarrier,
  Mutex,
  ReentrantMutex,
  TimeoutError,
} from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { inThread, sharedInts, spawn } from '../support/threads.js';
import { isPending, until } from './support.js';

useTestHeap();
const invalid = { code: 'ERR_INVALID_ARGUMENT' };
const destroyed = { code: 'ERR_DESTROYED' };

describe('Condition', () => {
  function open() {
    const mutex = new Mutex(uniqueName());
    const condition = new Condition(`${mutex.name} changed`, mutex);
    return { mutex, condition, wait: (options) => mutex.run((guard) => condition.wait(guard, options)) };
  }
  const waitInThread = ({ onecopy, data }) => {
    const mutex = new onecopy.Mutex(data);
    mutex.runSync((guard) => new onecopy.Condition(`${data} changed`, mutex).waitSync(guard));
  };

  test('notify wakes the oldest waiter only, notifyAll the rest, and neither is remembered', async () => {
    const { condition, wait } = open();
    condition.notify();
    condition.notifyAll();
    const [first, ...rest] = [wait(), wait(), wait()];
    assert.equal(condition.waiting, 3);
    condition.notify();
    await first;
    assert.ok(await isPending(Promise.race(rest)));
    condition.notifyAll();
    const late = wait();
    await Promise.all(rest);
    assert.ok(await isPending(late));
    condition.notify();
    await late;
  });

  test('the mutex is released, and retaken before a timeout or an abort is reported', async () => {
    const { mutex, condition } = open();
    const guard = await mutex.lock();
    assert.throws(() => condition.waitSync(guard, { timeout: 1 }), TimeoutError);
    const controller = new AbortController();
    for (const [options, error] of [
      [{ timeout: 1 }, TimeoutError],
      [{ signal: controller.signal }, { name: 'AbortError' }],
    ]) {
      const waiting = assert.rejects(condition.wait(guard, options), error);
      assert.throws(() => guard.unlock(), /during a Condition wait/);
      const other = mutex.tryLock();
      if (options.signal) controller.abort();
      await until(() => condition.waiting === 0);
      assert.ok(await isPending(waiting));
      other.unlock();
      await waiting;
      assert.ok(guard.held && mutex.isLocked);
    }
    guard.unlock();
  });

  test('a notification that races with an abort is acted on, not lost', async () => {
    const { condition, wait } = open();
    const controller = new AbortController();
    const waiting = wait({ signal: controller.signal });
    condition.notify();
    controller.abort();
    await waiting;
  });

  test('a wait that nobody awaits does not keep the mutex', async () => {
    const { mutex, condition } = open();
    let forgotten;
    await mutex.run((guard) => {
      forgotten = condition.wait(guard);
    });
    condition.notify();
    await forgotten;
    assert.equal(mutex.isLocked, false);
  });

  test('a notification given to a thread that dies before it has the mutex goes to another', async () => {
    const { mutex, condition, wait } = open();
    const doomed = spawn(waitInThread, mutex.name);
    await until(() => condition.waiting === 1);
    const waiting = wait();
    await until(() => condition.waiting === 2);
    await mutex.run(async () => {
      condition.notify();
      await doomed.kill();
    });
    await waiting;
  });

  test('a notification given to a task of a blocked thread goes to another', async () => {
    const { mutex, condition, wait } = open();
    const waiting = wait();
    const guard = mutex.lockSync();
    const notifier = inThread(({ onecopy, data }) => {
      const mutex = new onecopy.Mutex(data);
      mutex.runSync(() => new onecopy.Condition(`${data} changed`, mutex).notify());
    }, mutex.name);
    condition.waitSync(guard);
    guard.unlock();
    await Promise.all([waiting, notifier]);
  });

  test('a waiter is told if the mutex was abandoned meanwhile', async () => {
    const { mutex, condition } = open();
    const waiting = mutex.run(async (guard) => (await condition.wait(guard)) ?? guard.abandoned);
    await inThread(({ onecopy, data }) => void new onecopy.Mutex(data).lockSync(), mutex.name);
    condition.notify();
    assert.equal(await waiting, true);
  });

  test('destroying the condition or its mutex ends every wait', async () => {
    for (const victim of ['condition', 'mutex']) {
      const objects = open();
      const other = spawn(waitInThread, objects.mutex.name);
      const waits = [objects.wait(), objects.wait(), other.result].map((wait) =>
        assert.rejects(wait, destroyed),
      );
      await until(() => objects.condition.waiting === 3);
      objects[victim].destroy();
      await Promise.all(waits);
    }
  });

  test('it takes only a held guard of its own mutex', async () => {
    const { mutex, condition } = open();
    const other = new Mutex(uniqueName());
    assert.throws(() => new Condition(uniqueName(), {}), invalid);
    assert.throws(() => new Condition(condition.name, other), { code: 'ERR_SETTINGS_CONFLICT' });
    await assert.rejects(condition.wait(), invalid);
    await assert.rejects(
      other.run((guard) => condition.wait(guard)),
      invalid,
    );
    await assert.rejects(condition.wait(mutex.runSync((guard) => guard)), { code: 'ERR_NOT_HELD' });
  });

  test('a wait inside nested calls gives up the whole of a ReentrantMutex', async () => {
    const mutex = new ReentrantMutex('monitor');
    const condition = new Condition('monitor changed', mutex);
    const other = inThread(({ onecopy }) => {
      const mutex = new onecopy.ReentrantMutex('monitor');
      const condition = new onecopy.Condition('monitor changed', mutex);
      mutex.runSync(() => mutex.runSync((guard) => condition.waitSync(guard)));
    });
    await until(() => condition.waiting === 1);
    await Promise.all([mutex.run(() => condition.notify()), other]);
  });

  test('a one-item buffer built on notify passes every item', async () => {
    const slot = sharedInts(1);
    const body = async ({ onecopy, data: { slot, producing, blocking } }) => {
      const mutex = new onecopy.Mutex('buffer');
      const [emptied, filled] = ['emptied', 'filled'].map((name) => new onecopy.Condition(name, mutex));
      const [awaited, caused] = producing ? [emptied, filled] : [filled, emptied];
      let sum = 0;
      for (let i = 1; i <= 500; i++) {
        const guard = blocking ? mutex.lockSync() : await mutex.lock();
        while ((slot[0] !== 0) === producing) blocking ? awaited.waitSync(guard) : await awaited.wait(guard);
        sum += slot[0];
        slot[0] = producing ? i : 0;
        caused.notify();
        guard.unlock();
      }
      return sum;
    };
    const roles = [0, 1, 2, 3].map((i) => ({ slot, producing: i < 2, blocking: i % 2 === 0 }));
    const sums = await Promise.all(roles.map((role) => inThread(body, role)));
    assert.equal(sums[2] + sums[3], 500 * 501);
  });
});

describe('CountDownLatch', () => {
  test('opens for every waiter at 0, and stays open', async () => {
    const latch = new CountDownLatch('gate', 3000);
    await assert.rejects(latch.wait({ timeout: 1 }), TimeoutError);
    assert.equal(latch.tryWait(), false);
    const body = ({ onecopy, assert }) => {
      const latch = new onecopy.CountDownLatch('gate', 3000);
      for (let i = 0; i < 1000; i++) latch.countDown();
      latch.waitSync();
      assert.equal(latch.count, 0);
    };
    await Promise.all([latch.wait(), ...[1, 2, 3].map(() => inThread(body))]);
    latch.countDown();
    assert.equal(latch.count, 0);
    assert.throws(() => new CountDownLatch('bad', -1), invalid);
  });

  test('destroy() ends a wait', async () => {
    const latch = new CountDownLatch(uniqueName(), 1);
    const waiting = latch.wait();
    latch.destroy();
    await assert.rejects(waiting, destroyed);
  });
});

describe('CyclicBarrier', () => {
  test('keeps threads in step, with one last party a round', async () => {
    const arrivals = sharedInts(1);
    const body = async ({ onecopy, assert, data }) => {
      const barrier = new onecopy.CyclicBarrier('step', 3);
      let sum = 0;
      for (let round = 1; round <= 300; round++) {
        Atomics.add(data, 0, 1);
        sum += round % 2 ? barrier.waitSync() : await barrier.wait();
        assert.ok(data[0] >= 3 * round && data[0] < 3 * (round + 1));
      }
      return sum;
    };
    const sums = await Promise.all([1, 2, 3].map(() => inThread(body, arrivals)));
    assert.equal(sums[0] + sums[1] + sums[2], 300 * (2 + 1 + 0));
  });

  test('tasks and a blocking call in one thread are parties too, however late they hear', async () => {
    const barrier = new CyclicBarrier(uniqueName(), 3);
    const tasks = [barrier.wait(), barrier.wait()];
    assert.equal(barrier.waitSync(), 0);
    const interrupted = assert.rejects(barrier.wait(), BrokenBarrierError);
    barrier.reset();
    tasks.push(barrier.wait(), barrier.wait(), barrier.wait());
    assert.deepEqual(await Promise.all(tasks), [2, 1, 2, 1, 0]);
    await interrupted;
  });

  test('a party that gives up is withdrawn, and the rest keep waiting', async () => {
    const barrier = new CyclicBarrier(uniqueName(), 3);
    const patient = barrier.wait();
    await assert.rejects(barrier.wait({ timeout: 1 }), TimeoutError);
    assert.throws(() => barrier.waitSync({ timeout: 1 }), TimeoutError);
    assert.deepEqual([barrier.waiting, barrier.broken], [1, false]);
    await Promise.all([patient, barrier.wait(), barrier.wait()]);
  });

  test('breaks for the rest when a waiting party dies, until it is reset', async () => {
    const barrier = new CyclicBarrier('fragile', 4);
    const body = ({ onecopy }) => new onecopy.CyclicBarrier('fragile', 4).waitSync();
    const [doomed, other] = [spawn(body), spawn(body)];
    const broken = { code: 'ERR_BROKEN_BARRIER' };
    const waits = [barrier.wait(), other.result].map((wait) => assert.rejects(wait, broken));
    await until(() => barrier.waiting === 3);
    await Promise.all([doomed.kill(), ...waits]);
    assert.equal(barrier.broken, true);
    assert.throws(() => barrier.waitSync(), broken);
    barrier.reset();
    await Promise.all([1, 2, 3, 4].map(() => barrier.wait()));
  });

  test('destroy() ends every wait', async () => {
    const barrier = new CyclicBarrier(uniqueName(), 3);
    const waits = [barrier.wait(), barrier.wait()].map((wait) => assert.rejects(wait, destroyed));
    barrier.destroy();
    await Promise.all(waits);
  });
});
