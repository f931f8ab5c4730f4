// Locks where things go wrong: threads terminated at random, a full heap, a thread that may not block.

import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  AtomicReferenceArray,
  Condition,
  CountDownLatch,
  CyclicBarrier,
  Guarded,
  KeyedMutex,
  Lazy,
  Mutex,
  Semaphore,
} from 'onecopy';
import { POLL_INTERVAL_MS, probeAll } from '#internal/heap';
import { WordLock } from '#internal/locks';
import { ownTask } from '#internal/platform';
import { uniqueName, useTestHeap, verifyHeap } from '../support/heap.js';
import { inThread, sharedInts, spawn } from '../support/threads.js';
import { kinds } from './kinds.js';
import { until } from './support.js';

useTestHeap({ tiny: true, maxBytes: 2 ** 20 });

const KILLS = Number(process.env.ONECOPY_KILLS ?? 16);

test('threads terminated at random leave every lock exclusive, usable and exactly counted', async () => {
  const names = Object.keys(kinds);
  // For each lock: its holder's mark, and two totals that differ only while it is held or abandoned.
  const shared = sharedInts(3 * names.length);
  const body = async ({ onecopy, assert, load, post, data: shared }) => {
    const locks = Object.entries((await load('../locks/kinds.js')).kinds).map(([kind, open]) => open(kind));
    const ledger = new onecopy.Guarded('ledger', { left: 0, right: 0 });
    const bump = (at) => (guard) => {
      if (!guard.abandoned) assert.deepEqual([shared[at], shared[at + 1]], [0, shared[at + 2]]);
      shared[at] = 1;
      shared[at + 2] = ++shared[at + 1];
      shared[at] = 0;
    };
    for (let round = 0; ; round++) {
      for (const [i, lock] of locks.entries())
        round % 2 ? lock.runSync(bump(3 * i)) : await lock.run(bump(3 * i));
      ledger.updateSync((draft) => assert.equal(draft.left++, draft.right++));
      if (round === 3) post();
    }
  };
  const chain = async (seed) => {
    for (let i = 0; i < KILLS / 4; i++) {
      const thread = spawn(body, shared);
      await thread.next();
      await sleep((seed * 7 + i * 13) % 20);
      await thread.kill();
    }
  };
  await Promise.all([0, 1, 2, 3].map(chain));
  for (const kind of names) kinds[kind](kind).runSync(() => {}, { timeout: 0 });
  const { left, right } = new Guarded('ledger', {}).updateSync((draft) => draft, { timeout: 0 });
  assert.ok(left === right && left >= 4 * KILLS);
  verifyHeap();
});

test('in a full heap, locks without keys still work and a failed update changes nothing', async () => {
  const [fair, semaphore, keyed] = [
    new Mutex(uniqueName(), { fair: true }),
    new Semaphore(uniqueName(), 1),
    new KeyedMutex(uniqueName()),
  ];
  const state = new Guarded(uniqueName(), ['before']);
  const ballast = new AtomicReferenceArray(uniqueName(), 500);
  const full = { code: 'ERR_HEAP_FULL' };
  let next = 0;
  for (let size = 2 ** 18; size >= 1; size /= 4) {
    assert.throws(() => {
      for (;;) ballast.set(next++, 'x'.repeat(size));
    }, full);
  }
  await Promise.all([fair, fair, semaphore, semaphore].map((lock) => lock.run(() => sleep(1))));
  const key = 'k'.repeat(5000);
  assert.throws(() => keyed.lockSync(key), full);
  assert.throws(() => state.updateSync((draft) => draft.push(key)), full);
  ballast.destroy();
  keyed.tryLock(key).unlock();
  assert.deepEqual(
    state.updateSync((draft) => draft),
    ['before'],
  );
});

test('where blocking is forbidden, each blocking method names its asynchronous twin', () =>
  inThread(async ({ onecopy, assert, load }) => {
    (await load('#internal/platform')).host.canBlock = () => false;
    const refused = (fn, twin) =>
      assert.throws(fn, { code: 'ERR_CANNOT_BLOCK', message: new RegExp(`await ${twin}\\(`) });
    const mutex = new onecopy.Mutex('page');
    refused(() => mutex.lockSync(), 'lock');
    refused(() => mutex.runSync(assert.fail), 'run');
    refused(() => new onecopy.ReentrantMutex('page 1').runSync(assert.fail), 'run');
    refused(() => new onecopy.Semaphore('page 2', 1).acquireSync(), 'acquire');
    refused(() => new onecopy.Guarded('page 3', {}).updateSync(assert.fail), 'update');
    refused(() => new onecopy.Lazy('page 4', assert.fail).getSync(), 'get');
    refused(() => new onecopy.CyclicBarrier('page 5', 1).waitSync(), 'wait');
    await mutex.run((guard) => refused(() => new onecopy.Condition('page 6', mutex).waitSync(guard), 'wait'));
  }));

/** Starts `body` in a thread that may not block, as a page's main thread may not. */
function spawnPage(body) {
  return spawn(`async (context) => {
    const { host } = await context.load('#internal/platform');
    host.canBlock = () => false;
    // Makes the second for which such a thread spins pass quickly.
    const { now } = host;
    host.now = () => 100 * now();
    return (${body})(context);
  }`);
}

/** Starts a thread that takes an object's latch, counts the latch `${name} stopped` down, and goes no further. */
function stopInside(kind, name, size) {
  const body = async ({ onecopy, load, data: [kind, name, size] }) => {
    const { withParticipants } = await load('#internal/locks');
    const { HANDLE } = await load('#internal/heap');
    const latch = new onecopy.CountDownLatch(`${name} stopped`, 1);
    withParticipants(new onecopy[kind](name, size)[HANDLE], undefined, () => {
      latch.countDown();
      for (;;);
    });
  };
  return spawn(body, [kind, name, size]);
}

test('a thread that cannot block outlasts a worker that stops inside the bookkeeping', async () => {
  const page = spawnPage(async ({ onecopy, post }) => {
    const semaphore = new onecopy.Semaphore('stalled', 1);
    const permit = await semaphore.acquire();
    post();
    await new onecopy.CountDownLatch('stalled stopped', 1).wait();
    permit.release();
    const next = semaphore.run(() => 'ran');
    post();
    return next;
  });
  await page.next();
  const stopped = stopInside('Semaphore', 'stalled', 1);
  await page.next();
  await stopped.kill();
  assert.equal(await page.result, 'ran');
});

test('a party that such a worker kept from arriving tries again, also behind another of its thread', async () => {
  const page = spawnPage(async ({ onecopy, post }) => {
    const barrier = new onecopy.CyclicBarrier('late', 2);
    const stopped = new onecopy.CountDownLatch('late stopped', 1);
    const first = barrier.wait({ timeout: 10_000 });
    post();
    await stopped.wait();
    const second = barrier.wait();
    post();
    return Promise.all([first, second]);
  });
  await page.next();
  const stopped = stopInside('CyclicBarrier', 'late', 2);
  await page.next();
  await stopped.kill();
  assert.deepEqual(await page.result, [1, 0]);
});

/** Runs `body` in a thread, and terminates it once it has posted. Calls `then` before anybody has noticed. */
async function afterUnnoticedDeath(body, then) {
  const thread = spawn(`async (context) => {
    (${body})(context.onecopy);
    context.post((await context.load('node:fs')).readlinkSync('/proc/thread-self'));
    for (;;);
  }`);
  const task = `/proc/${await thread.next()}`;
  const killed = thread.kill();
  while (existsSync(task)) Atomics.wait(sharedInts(1), 0, 0, 1);
  try {
    then();
  } finally {
    await killed;
  }
}

const needsProc = { skip: ownTask() === 0 && 'it needs /proc' };

test('the last party does not complete a round with one that died waiting', needsProc, () =>
  afterUnnoticedDeath(
    ({ CyclicBarrier }) => new CyclicBarrier('widowed', 2).wait(),
    () => {
      Atomics.wait(sharedInts(1), 0, 0, POLL_INTERVAL_MS + 2);
      assert.throws(() => new CyclicBarrier('widowed', 2).waitSync(), { code: 'ERR_BROKEN_BARRIER' });
    },
  ),
);

for (const [method, options] of [['tryLock'], ['lockSync', { timeout: 0 }]]) {
  test(`${method} gets a dead holder's lock if another thread notices the death first`, needsProc, (t) =>
    afterUnnoticedDeath(`({ Mutex }) => new Mutex('${method}').lockSync()`, () => {
      const { blockers } = WordLock.prototype;
      t.mock.method(WordLock.prototype, 'blockers', function (waiter) {
        probeAll();
        return blockers.call(this, waiter);
      });
      assert.equal(new Mutex(method)[method](options)?.abandoned, true);
    }),
  );
}

test('a lone waiter on any synchronizer keeps its thread alive, and then lets it exit', async () => {
  const mutex = new Mutex('lone');
  const [condition, barrier] = [new Condition('lone condition', mutex), new CyclicBarrier('lone barrier', 2)];
  let finishInit;
  const initializing = new Lazy(
    'lone lazy',
    () =>
      new Promise((resolve) => {
        finishInit = resolve;
      }),
  ).get();
  const body = ({ onecopy, post, data }) => {
    const mutex = new onecopy.Mutex('lone');
    const waits = [
      () => mutex.run((guard) => new onecopy.Condition('lone condition', mutex).wait(guard)),
      () => new onecopy.CyclicBarrier('lone barrier', 2).wait(),
      () => new onecopy.CountDownLatch('lone latch', 1).wait(),
      () => new onecopy.Lazy('lone lazy', () => {}).get(),
    ];
    waits[data]().then(() => post('granted'));
    // This timer fires only if something else keeps the thread alive.
    setTimeout(() => post('waiting'), 50).unref();
  };
  const threads = [0, 1, 2, 3].map((i) => spawn(body, i));
  await Promise.all(threads.map((thread) => thread.next()));
  await until(() => condition.waiting === 1);
  condition.notify();
  new CountDownLatch('lone latch', 1).countDown();
  finishInit(1);
  await Promise.all([barrier.wait(), initializing]);
  for (const thread of threads)
    assert.deepEqual([await thread.next(), await thread.result], ['granted', undefined]);
});
