import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { sample, startThread, throughput, timeNs } from '../harness/index.js';

const sharedInts = (length) => new Int32Array(new SharedArrayBuffer(4 * length));

/** `locked(cell)` adds one to `cell[0]` under a lock. */
function timeLocked(locked, ops = 500_000) {
  return timeNs({
    ops,
    prepare: () => [0],
    run(cell) {
      for (let i = 0; i < ops; i++) locked(cell);
    },
    check: (_, cell) => assert.equal(cell[0], ops),
  });
}

const timeGuards = (lock, ops) =>
  timeLocked((cell) => {
    const guard = lock();
    cell[0]++;
    guard[guard.unlock ? 'unlock' : 'release']();
  }, ops);

async function timeMutex(options) {
  const mutex = new (await import('onecopy')).Mutex('bench', options);
  return timeLocked((cell) => {
    const guard = mutex.lockSync();
    cell[0]++;
    guard.unlock();
  });
}

/** Times `ops` calls of `run`, with `width` of them pending at once. */
function timeRuns(run, width) {
  const ops = 10_000;
  return timeNs({
    ops,
    async run() {
      let count = 0;
      const bump = async () => count++;
      const task = async () => {
        for (let i = 0; i < ops / width; i++) await run(bump);
      };
      await Promise.all(Array.from({ length: width }, task));
      return count;
    },
    check: (count) => assert.equal(count, ops),
  });
}

const asyncRow = (name, width, target) => ({
  name,
  unit: 'ns',
  contenders: {
    async onecopy() {
      const mutex = new (await import('onecopy')).Mutex('bench');
      return timeRuns((fn) => mutex.run(fn), width);
    },
    async 'async-mutex'() {
      const mutex = new (await import('async-mutex')).Mutex();
      return timeRuns((fn) => mutex.runExclusive(fn), width);
    },
  },
  targets: [{ vs: 'async-mutex', ...target }],
});

// A contended counter. Each thread also counts its own increments, so that a broken lock shows.
const STEP = 1000;
const [COUNTER, TALLY, LOCK] = [0, 16, 32];

export async function countWithMutex(shared) {
  const mutex = new (await import('onecopy')).Mutex('bench');
  return () => {
    for (let i = 0; i < STEP; i++) {
      const guard = mutex.lockSync();
      shared[COUNTER]++;
      guard.unlock();
    }
    Atomics.add(shared, TALLY, STEP);
    return STEP;
  };
}

/** The textbook mutex: 0 is free, 1 is held, and 2 is held with sleepers. It knows nothing of owners. */
export function countWithFutex(shared) {
  return () => {
    for (let i = 0; i < STEP; i++) {
      if (Atomics.compareExchange(shared, LOCK, 0, 1) !== 0) {
        while (Atomics.exchange(shared, LOCK, 2) !== 0) Atomics.wait(shared, LOCK, 2);
      }
      shared[COUNTER]++;
      if (Atomics.exchange(shared, LOCK, 0) === 2) Atomics.notify(shared, LOCK, 1);
    }
    Atomics.add(shared, TALLY, STEP);
    return STEP;
  };
}

async function count(name, threads) {
  (await import('onecopy')).heapHandle();
  const data = sharedInts(48);
  const rates = await throughput(import.meta.url, Array(threads).fill({ name, data }));
  assert.equal(data[COUNTER], data[TALLY]);
  return rates;
}

const FUTEX = 'plain futex mutex (written here)';

const counterRow = (threads) => ({
  name: `counter under a lock, ${threads} threads`,
  unit: 'ops/s',
  higherIsBetter: true,
  contenders: {
    onecopy: () => count('countWithMutex', threads),
    [FUTEX]: () => count('countWithFutex', threads),
  },
  targets: [{ vs: FUTEX, atLeast: 1 }],
});

export async function hold() {
  new (await import('onecopy')).Mutex('bench').lockSync();
}

/** From `terminate()` to the next holder's running. `take(mutex, terminate)` does both. */
async function timeTakeover(take) {
  const mutex = new (await import('onecopy')).Mutex('bench');
  const once = async () => {
    const holder = await startThread(import.meta.url);
    await holder.call('hold');
    let start;
    const guard = await take(mutex, () => {
      start = performance.now();
      holder.stop();
    });
    const elapsed = performance.now() - start;
    assert.ok(guard.abandoned);
    guard.unlock();
    return elapsed;
  };
  return sample(once, { warmups: 1, samples: 9 });
}

export default [
  {
    name: 'uncontended lockSync and unlock',
    unit: 'ns',
    contenders: {
      onecopy: () => timeMutex(),
      'onecopy, fair': () => timeMutex({ fair: true }),
      'compareExchange and store'() {
        const word = sharedInts(1);
        return timeLocked((cell) => {
          if (Atomics.compareExchange(word, 0, 0, 1) === 0) cell[0]++;
          Atomics.store(word, 0, 0);
        });
      },
    },
    targets: ['onecopy', 'onecopy, fair'].map((of) => ({ of, vs: 'compareExchange and store', atMost: 2 })),
  },
  {
    name: 'uncontended, the other locks',
    unit: 'ns',
    contenders: {
      async 'read lock'() {
        const { read } = new (await import('onecopy')).ReadWriteLock('bench');
        return timeGuards(() => read.lockSync(), 20_000);
      },
      async Semaphore() {
        const semaphore = new (await import('onecopy')).Semaphore('bench', 4);
        return timeGuards(() => semaphore.acquireSync(), 20_000);
      },
      async KeyedMutex() {
        const mutex = new (await import('onecopy')).KeyedMutex('bench');
        let key = 0;
        return timeGuards(() => mutex.lockSync(key++), 20_000);
      },
    },
  },
  asyncRow('uncontended async run', 1, { faster: 1 }),
  asyncRow('async run, 100 tasks in one thread', 100),
  counterRow(2),
  counterRow(8),
  {
    name: 'holder terminated, to next holder running',
    unit: 'ms',
    contenders: {
      'waiter awaits': () =>
        timeTakeover(async (mutex, terminate) => {
          const waiting = mutex.lock();
          await sleep(1);
          terminate();
          return waiting;
        }),
      'parent blocked': () =>
        timeTakeover((mutex, terminate) => {
          terminate();
          return mutex.lockSync();
        }),
    },
    targets: [{ atMost: 50 }, { of: 'parent blocked', atMost: 50 }],
  },
];
