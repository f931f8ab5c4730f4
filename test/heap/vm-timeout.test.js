// A node:vm timeout stops a script at any call or loop, runs no catch or finally, and leaves its thread alive.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { BlockingQueue, ConcurrentMap, Condition, heapStats, Lazy, Mutex, Semaphore } from 'onecopy';
import { allPins, beginRead, Cell, HANDLE, isBlocked, latch, Slot, self, words, write } from '#internal/heap';
import { useTestHeap, verifyHeap } from '../support/heap.js';
import { sharedInts, spawn } from '../support/threads.js';
import { cutShort, cutShortInside } from './fixtures/cut-short.js';
import { open, subjects } from './fixtures/interruptible.js';

useTestHeap();

const ROUNDS = Number(process.env.ONECOPY_TIMEOUTS ?? 40);
const done = sharedInts(1);
const other = spawn(async ({ load, data: done }) => {
  const { parentPort } = await load('node:worker_threads');
  const { open } = await load('../heap/fixtures/interruptible.js');
  for (;;) {
    const name = await new Promise((resolve) => parentPort.once('message', resolve));
    open(name).use(2, () => {});
    Atomics.store(done, 0, 1);
    Atomics.notify(done, 0);
  }
}, done);
after(() => other.kill());

/** This thread's event loop does not turn meanwhile. */
function useInOtherThread(name) {
  Atomics.store(done, 0, 0);
  other.worker.postMessage(name);
  assert.notEqual(Atomics.wait(done, 0, 0, 20_000), 'timed-out', 'another thread could not use it');
}

for (const name of Object.keys(subjects)) {
  test(`${name} is usable in every thread after timeouts, and keeps no memory`, async () => {
    const { object, use } = open(name);
    useInOtherThread(name);
    for (let n = 0; n < 10; n++) use(n, () => {});
    const before = heapStats().liveBytes;
    cutShortInside((inside) => use(0, inside));
    await undefined;
    useInOtherThread(name);
    for (let round = 0, n = 0; round < ROUNDS; round++) {
      cutShort(() => {
        for (;;) use(n++, () => {});
      }, 1);
      await undefined;
      if (round % 4 === 0) useInOtherThread(name);
      use(n++, () => {});
    }
    object.destroy();
    assert.equal(write('test', allPins), undefined);
    assert.ok(heapStats().liveBytes < before + 1000);
    verifyHeap();
  });
}

test('a Lazy whose init timed out runs it again', async () => {
  let init;
  const lazy = new Lazy('lazy', () => init());
  cutShortInside((inside) => {
    init = inside;
    lazy.getSync();
  });
  await undefined;
  init = () => 'ready';
  assert.equal(lazy.getSync(), 'ready');
});

/** Each starts a wait that does not end by itself, and then checks that the wait has left no trace. */
const waits = {
  Condition() {
    const mutex = new Mutex('monitor');
    const condition = new Condition('condition', mutex);
    return [() => mutex.runSync((guard) => condition.waitSync(guard)), () => assert.ok(mutex.tryLock())];
  },
  Semaphore() {
    const semaphore = new Semaphore('permits', 1);
    const permit = semaphore.acquireSync();
    return [
      () => semaphore.acquireSync({ timeout: 60_000 }),
      () => {
        permit.release();
        assert.ok(semaphore.tryAcquire());
      },
    ];
  },
  BlockingQueue() {
    const queue = new BlockingQueue('empty');
    return [() => queue.takeSync(), () => assert.deepEqual([queue.tryPut(1), queue.tryTake()], [true, 1])];
  },
};

for (const [name, setUp] of Object.entries(waits)) {
  test(`a blocking wait on ${name} that timed out leaves nothing behind`, async () => {
    const [wait, check] = setUp();
    cutShort(wait, 50);
    await undefined;
    assert.equal(isBlocked(self.token), false);
    check();
  });
}

const next = { write: (map) => map.set(1, 1), read: (map) => map.get(1), microtask: () => undefined };

for (const [way, act] of Object.entries(next)) {
  test(`a section that timed out is given up by the next ${way}`, async () => {
    const map = new ConcurrentMap(way);
    const word = map[HANDLE].at + Cell.SPARE;
    cutShortInside((inside) => write('test', () => inside(latch(word))));
    assert.equal(words[word], self.token);
    act(map);
    if (way === 'microtask') await undefined;
    assert.notEqual(words[word], self.token);
    assert.equal(words[self.slot + Slot.STATE], 0);
  });
}

test('a read that timed out holds no garbage back', async () => {
  cutShortInside((inside) => inside(beginRead()));
  await undefined;
  assert.equal(words[self.slot + Slot.STATE], 0);
});
