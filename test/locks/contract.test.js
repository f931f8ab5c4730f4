// What every lock promises, whichever kind it is.
import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { CountDownLatch, DeadlockError, heapStats, TimeoutError } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { sharedInts } from '../support/threads.js';
import { kinds } from './kinds.js';
import { blocked, isPending, spawnWatched } from './support.js';

useTestHeap();

/** Starts a thread that runs `body(lock, context)`. */
function spawnWith(kind, lock, body, data) {
  const source = `async (context) => {
    const { kinds } = await context.load('../locks/kinds.js');
    return (${body})(kinds[${JSON.stringify(kind)}](${JSON.stringify(lock.object.name)}), context);
  }`;
  return spawnWatched(source, data);
}

const holdForever = (lock, { post }) => {
  lock.lockSync();
  post('held');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
};
const passThrough = (lock) => lock.runSync((guard) => guard.abandoned);

for (const [kind, open] of Object.entries(kinds)) {
  describe(kind, () => {
    test('belongs to its guard, which releases once', async () => {
      const lock = open(uniqueName());
      const guard = await lock.lock();
      assert.equal(guard.abandoned, false);
      assert.match(inspect(guard), /<held>/);
      assert.equal(open(lock.object.name).tryLock(), undefined);
      const second = lock.lock();
      assert.ok(await isPending(second));
      lock.unlock(guard);
      assert.throws(() => lock.unlock(guard), { code: 'ERR_NOT_HELD', objectName: lock.object.name });
      const next = await second;
      guard[Symbol.dispose]();
      assert.equal(lock.tryLock(), undefined);
      next[Symbol.dispose]();
      lock.unlock(lock.tryLock());
    });

    test('run passes results on, and releases however fn ends', async () => {
      const lock = open(uniqueName());
      const failure = new Error('no');
      const fail = () => {
        throw failure;
      };
      assert.equal(await lock.run(async (guard) => (await sleep(1)) ?? guard.held), true);
      await assert.rejects(lock.run(fail), failure);
      await assert.rejects(
        lock.run(async () => fail()),
        failure,
      );
      assert.throws(() => lock.runSync(fail), failure);
      assert.throws(() => lock.runSync(async () => {}), { code: 'ERR_ASYNC_CALLBACK' });
      assert.equal(
        lock.runSync((guard) => lock.unlock(guard) ?? 7),
        7,
      );
      const invalid = { code: 'ERR_INVALID_ARGUMENT' };
      await assert.rejects(lock.run(5), invalid);
      await assert.rejects(lock.lock({ timeout: -1 }), invalid);
      assert.throws(() => lock.lockSync(100), invalid);
      lock.unlock(lock.tryLock());
    });

    test('tasks in one thread run in order, each in its own async context', async () => {
      const lock = open(uniqueName());
      const storage = new AsyncLocalStorage();
      const order = [];
      const task = async () => {
        const id = storage.getStore();
        await null;
        order.push(id);
      };
      const ids = Array.from({ length: 3000 }, (_, id) => id);
      await Promise.all(ids.map((id) => storage.run(id, () => lock.run(task))));
      storage.disable();
      assert.deepEqual(order, ids);
    });

    test('blocking and asynchronous threads keep an exact total', async () => {
      const lock = open(uniqueName());
      const total = sharedInts(1);
      const body = async (lock, { data: { total, blocking, start }, onecopy }) => {
        const bump = () => {
          const seen = total[0];
          if (seen % 64 === 0) Atomics.wait(total, 0, seen, 0.01);
          total[0] = seen + 1;
        };
        new onecopy.CyclicBarrier(start, 4).waitSync();
        const task = async () => {
          for (let i = 0; i < 1000; i++) blocking ? lock.runSync(bump) : await lock.run(bump);
        };
        await Promise.all([task(), task(), task()]);
      };
      const start = uniqueName();
      const modes = [true, true, false, false];
      await Promise.all(
        modes.map((blocking) => spawnWith(kind, lock, body, { total, blocking, start }).result),
      );
      assert.equal(total[0], 12_000);
    });

    test('a waiter that times out or is aborted leaves no trace', async () => {
      const lock = open(uniqueName());
      const bytes = () => heapStats().objects.find(({ name }) => name === lock.object.name).bytes;
      const guard = lock.lockSync();
      const before = bytes();
      const controller = new AbortController();
      const reason = new Error('stop');
      const waits = [
        assert.rejects(lock.lock({ signal: controller.signal }), reason),
        assert.rejects(lock.lock({ timeout: 5 }), TimeoutError),
        assert.rejects(lock.lock({ timeout: 0 }), TimeoutError),
        assert.rejects(lock.lock({ signal: AbortSignal.abort(reason) }), reason),
      ];
      assert.throws(() => lock.lockSync({ timeout: 5 }), TimeoutError);
      await Promise.all(waits.slice(1));
      const last = lock.lock();
      // The lock is free at the moment of the abort, and must go to the next waiter.
      lock.unlock(guard);
      controller.abort(reason);
      await waits[0];
      assert.deepEqual(getEventListeners(controller.signal, 'abort'), []);
      const held = await last;
      assert.equal(bytes(), before);
      lock.unlock(held);
    });

    test('a terminated waiter swallows no wake-up', async () => {
      const lock = open(uniqueName());
      const guard = lock.lockSync();
      const doomed = spawnWith(kind, lock, passThrough);
      await blocked(doomed);
      const survivor = spawnWith(kind, lock, passThrough);
      await blocked(survivor);
      await doomed.kill();
      lock.unlock(guard);
      assert.equal(await survivor.result, false);
      lock.unlock(lock.tryLock());
    });

    test('a terminated holder releases it, and only the next holder is told', async () => {
      const lock = open(uniqueName());
      const holder = spawnWith(kind, lock, holdForever);
      await holder.next();
      const waiting = lock.run((guard) => guard.abandoned);
      await holder.kill();
      // In an ordered lock the waiter comes first, even though the holder is gone.
      if (kind !== 'Mutex') lock.tryLock()?.[Symbol.dispose]();
      assert.equal(await waiting, true);
      assert.equal(passThrough(lock), false);
    });

    test('the death is noticed while the parent is blocked', {
      skip: process.platform !== 'linux',
    }, async () => {
      const lock = open(uniqueName());
      const takes = [
        () => lock.lockSync(),
        () => {
          for (;;) {
            const guard = lock.tryLock();
            if (guard) return guard;
          }
        },
      ];
      for (const take of takes) {
        const holder = spawnWith(kind, lock, holdForever);
        await holder.next();
        const killed = holder.kill();
        const guard = take();
        assert.equal(guard.abandoned, true);
        lock.unlock(guard);
        await killed;
      }
    });

    test('an asynchronous waiter whose thread blocks holds nobody up', async () => {
      const lock = open(uniqueName());
      const done = new CountDownLatch(uniqueName(), 1);
      const flag = sharedInts(1);
      const blocks = [() => lock.runSync(() => {}), () => done.waitSync(), () => Atomics.wait(flag, 0, 0)];
      const body = (lock, { data: { step, done, flag }, onecopy }) => {
        lock.runSync(() => {});
        if (step === 1) new onecopy.CountDownLatch(done, 1).countDown();
        if (step === 2) Atomics.notify(flag, Atomics.add(flag, 0, 1));
      };
      for (const [step, block] of blocks.entries()) {
        const guard = lock.lockSync();
        const waiting = lock.run(() => 'ran');
        const other = spawnWith(kind, lock, body, { step, done: done.name, flag });
        await blocked(other);
        lock.unlock(guard);
        block();
        assert.equal(await waiting, 'ran');
        await other.result;
      }
    });

    test('blocking on what this thread holds is a deadlock, unless the wait can time out', async () => {
      const lock = open(uniqueName());
      await lock.run(async () => {
        assert.throws(
          () => lock.lockSync(),
          (error) => error instanceof DeadlockError && error.message.includes('already holds'),
        );
        assert.throws(() => lock.lockSync({ timeout: 50 }), TimeoutError);
      });
    });

    test('destroy() wakes every waiter with an error', async () => {
      const lock = open(uniqueName());
      const guard = lock.lockSync();
      const destroyed = { code: 'ERR_DESTROYED' };
      const other = spawnWith(kind, lock, passThrough);
      await blocked(other);
      const waits = [lock.lock(), lock.lock(), other.result].map((wait) => assert.rejects(wait, destroyed));
      lock.object.destroy();
      await Promise.all(waits);
      lock.unlock(guard);
      assert.throws(() => lock.tryLock(), destroyed);
      await assert.rejects(lock.lock(), destroyed);
      assert.equal(passThrough(open(lock.object.name)), false);
    });

    test('a waiter keeps its thread alive once the one ahead of it has given up', async () => {
      const lock = open(uniqueName());
      const guard = lock.lockSync();
      const other = spawnWith(kind, lock, (lock, { post }) => {
        const first = new AbortController();
        // This timer fires only if something else keeps the thread alive.
        lock.run(() => {}, { signal: first.signal }).catch(() => setTimeout(post, 5, 'waiting').unref());
        lock.run(() => post('granted'));
        first.abort();
      });
      assert.equal(await other.next(), 'waiting');
      lock.unlock(guard);
      assert.deepEqual([await other.next(), await other.result], ['granted', undefined]);
    });

    test('a lone asynchronous waiter keeps its thread alive until granted, and then lets it exit', async () => {
      const lock = open(uniqueName());
      const guard = lock.lockSync();
      const other = spawnWith(kind, lock, (lock, { post }) => {
        lock.run(() => post('granted'), { timeout: 3_600_000 });
        lock.run(() => post('granted'));
        // This timer fires only if something else keeps the thread alive.
        setTimeout(() => post('waiting'), 50).unref();
      });
      await other.next();
      lock.unlock(guard);
      assert.deepEqual([await other.next(), await other.next()], ['granted', 'granted']);
      await other.result;
    });

    if (kind === 'Mutex') return;

    test('serves threads and tasks first come, first served', async () => {
      const lock = open(uniqueName());
      const turns = sharedInts(1);
      const takeTurn = (lock, { data }) => lock.runSync(() => data[0]++);
      const guard = lock.lockSync();
      const results = [];
      for (let i = 0; i < 3; i++) {
        const other = spawnWith(kind, lock, takeTurn, turns);
        await blocked(other);
        results.push(
          other.result,
          lock.run(() => turns[0]++),
        );
      }
      lock.unlock(guard);
      assert.equal(lock.tryLock(), undefined);
      assert.deepEqual(await Promise.all(results), [0, 1, 2, 3, 4, 5]);
    });
  });
}
