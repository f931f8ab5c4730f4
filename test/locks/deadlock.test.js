import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { AtomicBoolean, CyclicBarrier, DeadlockError, Mutex, ReadWriteLock, Semaphore } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { blocked, lookedAgain, spawnWatched } from './support.js';

useTestHeap();

/** Holds `first`, meets the others, then blocks on `second`. Locks are written `kind:name`. */
const holdThenTake = async ({ onecopy, data: { first, second, meeting, options, asTask } }) => {
  const take = (text, options) => {
    const [kind, name, key] = text.split(':');
    if (kind === 'keyed') return new onecopy.KeyedMutex(name).lockSync(key, options);
    if (kind === 'permit') return new onecopy.Semaphore(name, 2).acquireSync(options);
    if (kind === 'read' || kind === 'write') return new onecopy.ReadWriteLock(name)[kind].lockSync(options);
    return new onecopy.Mutex(name, { fair: kind === 'fair' }).lockSync(options);
  };
  const guard = asTask ? await new onecopy.Mutex(first.split(':')[1]).lock() : first && take(first);
  if (meeting) new onecopy.CyclicBarrier(...meeting).waitSync();
  try {
    take(second, options)[Symbol.dispose]();
    return 'done';
  } catch ({ code, message, threads, locks }) {
    return { code, message, threads, locks };
  } finally {
    guard?.[Symbol.dispose]();
  }
};

async function race(...plans) {
  const meeting = [uniqueName(), plans.length];
  const threads = plans.map(([first, second, more]) =>
    spawnWatched(holdThenTake, { first, second, meeting, ...more }),
  );
  const ids = threads.map(({ worker }) => worker.threadId);
  const results = await Promise.all(threads.map(({ result }) => result));
  return { ids, failures: results.filter((result) => result !== 'done') };
}

test('a cycle fails in one thread, naming all the threads and locks, and the rest go on', async () => {
  const { ids, failures } = await race(
    ['mutex:a', 'fair:b'],
    ['fair:b', 'keyed:c:x'],
    ['keyed:c:x', 'mutex:a'],
  );
  assert.equal(failures.length, 1);
  const [{ code, message, threads, locks }] = failures;
  assert.equal(code, 'ERR_DEADLOCK');
  assert.deepEqual(threads.toSorted(), ids.toSorted());
  assert.deepEqual(
    locks,
    threads.map((id) => ['b', 'c', 'a'][ids.indexOf(id)]),
  );
  assert.ok(
    message.includes(`thread ${ids[1]} waits for key "x" of KeyedMutex "c", held by thread ${ids[2]}`),
    message,
  );
});

const cycles = {
  'guards that belong to tasks of blocked threads': [
    ['mutex:d', 'mutex:e', { asTask: true }],
    ['mutex:e', 'mutex:d', { asTask: true }],
  ],
  'one of several readers': [
    ['read:f', 'mutex:g'],
    ['read:f', 'mutex:h'],
    ['mutex:g', 'write:f'],
  ],
  'all of the permits': [
    ['permit:i', 'permit:i'],
    ['permit:i', 'permit:i'],
  ],
};
for (const [what, plans] of Object.entries(cycles)) {
  test(`a cycle through ${what} is found`, async () => {
    const { failures } = await race(...plans);
    assert.deepEqual(
      failures.map(({ code }) => code),
      ['ERR_DEADLOCK'],
    );
  });
}

test('a cycle through a reader that queues behind a writer is found', async () => {
  const meeting = [uniqueName(), 3];
  const barrier = new CyclicBarrier(...meeting);
  const reader = spawnWatched(holdThenTake, { first: 'read:j', second: 'mutex:k', meeting });
  const latecomer = spawnWatched(holdThenTake, { first: 'mutex:k', second: 'read:j', meeting });
  while (barrier.waiting < 2) await sleep(1);
  const writer = spawnWatched(holdThenTake, { second: 'write:j' });
  await blocked(writer);
  await barrier.wait();
  const results = await Promise.all([reader.result, latecomer.result, writer.result]);
  const failures = results.filter((result) => result !== 'done');
  assert.equal(failures.length, 1);
  assert.match(failures[0].message, /the read side of ReadWriteLock "j", behind thread/);
});

test('an upgrade, and a read under a write, throw at once; a nested read passes a waiting writer', async () => {
  const lock = new ReadWriteLock('upgrade');
  lock.write.runSync(() => assert.throws(() => lock.read.lockSync(), DeadlockError));
  const guard = lock.read.lockSync();
  assert.throws(
    () => lock.write.lockSync(),
    /the main thread waits for the write side .* cannot be upgraded/,
  );
  const writer = spawnWatched(holdThenTake, { second: 'write:upgrade' });
  await blocked(writer);
  lock.read.lockSync().unlock();
  guard.unlock();
  assert.equal(await writer.result, 'done');
});

test('a cycle that a timeout will end is no deadlock', async () => {
  const { failures } = await race(
    ['mutex:l', 'mutex:m'],
    ['mutex:m', 'mutex:l', { options: { timeout: 300 } }],
  );
  assert.deepEqual(
    failures.map(({ code }) => code),
    ['ERR_TIMEOUT'],
  );
});

test('a cycle through an asynchronous wait is no deadlock: its thread can still unlock', async () => {
  const guard = new Mutex('n').lockSync();
  const other = spawnWatched(holdThenTake, { first: 'mutex:o', second: 'mutex:n' });
  await blocked(other);
  const waiting = new Mutex('o').run(() => {});
  await lookedAgain(other);
  guard.unlock();
  await waiting;
  assert.equal(await other.result, 'done');
});

test('a cycle through one permit is no deadlock while another can come back', async () => {
  const permit = new Semaphore('p', 2).acquireSync();
  const meeting = [uniqueName(), 2];
  const threads = [
    spawnWatched(holdThenTake, { first: 'permit:p', second: 'mutex:q', meeting }),
    spawnWatched(holdThenTake, { first: 'mutex:q', second: 'permit:p', meeting }),
  ];
  await Promise.all(threads.map(blocked));
  await Promise.all(threads.map(lookedAgain));
  permit.release();
  assert.deepEqual(await Promise.all(threads.map(({ result }) => result)), ['done', 'done']);
});

test('a cycle through a terminated thread is no deadlock', async () => {
  const guard = new Mutex('r').lockSync();
  const other = spawnWatched(holdThenTake, { first: 'mutex:s', second: 'mutex:r' });
  await blocked(other);
  await other.kill();
  assert.equal(
    new Mutex('s').runSync(({ abandoned }) => abandoned),
    true,
  );
  guard.unlock();
});

test('long, changing chains of waits in one lock order raise no alarm', async () => {
  const body = ({ onecopy, data }) => {
    const locks = [0, 1, 2].map((i) => new onecopy.Mutex(`ordered-${i}`, { fair: i === 1 }));
    const pause = new Int32Array(new SharedArrayBuffer(4));
    for (let i = data; !new onecopy.AtomicBoolean('chains done').get(); i++) {
      const [first, second] = locks.filter((_, skipped) => skipped !== i % 3);
      first.runSync(() => second.runSync(() => Atomics.wait(pause, 0, 0, 30)));
    }
  };
  const threads = [0, 1, 2, 3].map((i) => spawnWatched(body, i));
  const ended = Promise.all(threads.map(({ result }) => result));
  await Promise.race([ended, Promise.all(threads.map(lookedAgain))]).finally(() =>
    new AtomicBoolean('chains done').set(true),
  );
  await ended;
});
