// Nobody is passed for ever, and nobody waits for ever for a thread whose event loop has stopped.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { Condition, Guarded, Mutex, ReadWriteLock } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { sharedInts, spawn } from '../support/threads.js';
import { kinds } from './kinds.js';
import { until } from './support.js';

useTestHeap();

const [STOP, TURNS] = [0, 1];

/**
 * Takes the lock again as soon as it has released it. Each turn lasts 3 ms, and ends only once the other thread, if it is
 * waiting, has had time to look: so the count of turns does not depend on the machine's load.
 */
function hog({ onecopy, post, data: [kind, name, shared] }) {
  const lock = kind === 'Guarded' ? new onecopy.Guarded(name, {}) : new onecopy[kind](name);
  const turn = () => {
    Atomics.add(shared, 1, 1);
    Atomics.wait(shared, 0, 0, lock.waiting === 0 ? 3 : 25);
  };
  post();
  while (Atomics.load(shared, 0) === 0) lock[kind === 'Guarded' ? 'updateSync' : 'runSync'](turn);
}

for (const [kind, method] of [
  ['Mutex', 'run'],
  ['Guarded', 'update'],
]) {
  test(`a waiter for a ${kind} is passed only a few times`, async () => {
    const [name, shared] = [uniqueName(), sharedInts(2)];
    const lock = kind === 'Guarded' ? new Guarded(name, {}) : new Mutex(name);
    const thread = spawn(hog, [kind, name, shared]);
    await thread.next();
    for (let i = 0; i < 12; i++) {
      const seen = Atomics.load(shared, TURNS);
      await until(() => Atomics.load(shared, TURNS) > seen);
      const before = Atomics.load(shared, TURNS);
      const after = await lock[i % 2 ? method : `${method}Sync`](() => Atomics.load(shared, TURNS));
      assert.ok(after - before <= 10, `passed ${after - before} times`);
    }
    Atomics.store(shared, STOP, 1);
    await thread.result;
  });
}

test('a line that is slow to serve does not renew itself', async () => {
  const [mutex, shared] = [new Mutex(uniqueName()), sharedInts(2)];
  const guard = mutex.lockSync();
  const threads = [1, 2, 3, 4].map(() =>
    spawn(
      async ({ onecopy, load, data: [name, shared] }) => {
        const mutex = new onecopy.Mutex(name);
        const { prototype } = (await load('#internal/locks')).WordLock;
        const { take } = prototype;
        let [ticket, longest] = [0, 0];
        prototype.take = function (waiter) {
          const outcome = take.call(this, waiter);
          ticket = waiter.ticket;
          return outcome;
        };
        // Every turn takes longer than a waiter takes to starve.
        const turn = () => {
          if (Atomics.add(shared, 1, 1) >= 40) return false;
          shared[0] = ticket === 0 ? 0 : shared[0] + 1;
          longest = Math.max(longest, shared[0]);
          ticket = 0;
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 25);
          return true;
        };
        while (mutex.runSync(turn));
        return longest;
      },
      [mutex.name, shared],
    ),
  );
  await until(() => mutex.waiting === 4);
  guard.unlock();
  const longest = Math.max(...(await Promise.all(threads.map(({ result }) => result))));
  assert.ok(longest > 0 && longest < 24, `${longest} turns in a row went by ticket`);
});

test('readers that writers keep passing all get a turn together', async () => {
  const lock = new ReadWriteLock(uniqueName());
  let writes = 0;
  const writer = async () => {
    while (writes < 200) await lock.write.run(async () => void writes++);
  };
  const writers = [writer(), writer(), writer()];
  const seen = await Promise.all([1, 2, 3].map(() => lock.read.run(() => writes)));
  await Promise.all(writers);
  assert.ok(seen[0] >= 16 && seen[0] <= 20, `after ${seen[0]} writes`);
  assert.deepEqual(seen, [seen[0], seen[0], seen[0]]);
});

/** Runs `leave` in a worker, which then blocks as an idle pool worker does, until `wake`. */
async function idleWorker(leave, data) {
  const gate = sharedInts(1);
  const body = `async (context) => {
    const left = await (${leave})({ ...context, data: context.data.data });
    context.post();
    Atomics.wait(context.data.gate, 0, 0);
    await Promise.all(left);
  }`;
  const thread = spawn(body, { gate, data });
  await thread.next();
  return () => {
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
    return thread.result;
  };
}

describe('past the tasks of idle pool workers', { concurrency: true }, () => {
  for (const form of ['', 'Sync']) {
    test(`a notification reaches wait${form}`, async () => {
      const mutex = new Mutex(uniqueName());
      const condition = new Condition(`${mutex.name} changed`, mutex);
      const leave = ({ onecopy, data }) => {
        const mutex = new onecopy.Mutex(data);
        const condition = new onecopy.Condition(`${data} changed`, mutex);
        const guard = mutex.lockSync();
        return [condition.wait(guard).then(() => guard.unlock())];
      };
      const wakes = await Promise.all([1, 2].map(() => idleWorker(leave, mutex.name)));
      const waiter = spawn(
        ({ onecopy, data: [name, form] }) => {
          const mutex = new onecopy.Mutex(name);
          const condition = new onecopy.Condition(`${name} changed`, mutex);
          return mutex[`run${form}`]((guard) => condition[`wait${form}`](guard));
        },
        [mutex.name, form],
      );
      await until(() => condition.waiting === 3);
      condition.notify();
      await waiter.result;
      condition.notifyAll();
      await Promise.all(wakes.map((wake) => wake()));
    });
  }

  test('every lock goes to a waiter that can run', async () => {
    const locks = Object.entries(kinds).map(([kind, open]) => open(`idle ${kind}`));
    const guards = locks.map((lock) => lock.tryLock());
    const wake = await idleWorker(async ({ load }) => {
      const { kinds } = await load('../locks/kinds.js');
      return Object.entries(kinds).map(([kind, open]) => open(`idle ${kind}`).run(() => {}));
    });
    const turns = locks.map((lock) => lock.run(() => 'ran'));
    for (const [i, lock] of locks.entries()) lock.unlock(guards[i]);
    assert.deepEqual(new Set(await Promise.all(turns)), new Set(['ran']));
    await wake();
  });
});
