import assert from 'node:assert/strict';
import { test } from 'node:test';
import { BlockingQueue, heapStats, QueueClosedError } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { inThread, sharedInts, spawn } from '../support/threads.js';

useTestHeap();

const newQueue = (capacity) => new BlockingQueue(uniqueName(), { capacity });

test('capacity is checked, and agreed on by all who give one', () => {
  for (const options of [{ capacity: 0 }, { capacity: 1.5 }, { capacity: '2' }, { size: 2 }, 2]) {
    assert.throws(() => new BlockingQueue(uniqueName(), options), { code: 'ERR_INVALID_ARGUMENT' });
  }
  const { name } = newQueue(2);
  assert.equal(new BlockingQueue(name).capacity, 2);
  for (const capacity of [3, Infinity]) {
    assert.throws(() => new BlockingQueue(name, { capacity }), { code: 'ERR_SETTINGS_CONFLICT' });
  }
  assert.equal(newQueue().capacity, Infinity);
});

test('waiting puts keep their order, and their items as they were at the call', async () => {
  const queue = newQueue(1);
  const item = { n: 0 };
  const puts = [1, 2, 3].map((n) => queue.put(Object.assign(item, { n })));
  const takes = [queue.take(), queue.take(), queue.take()];
  assert.deepEqual(await Promise.all(takes), [{ n: 1 }, { n: 2 }, { n: 3 }]);
  await Promise.all(puts);
});

test('a new take does not overtake one that is waiting', async () => {
  const queue = newQueue();
  const first = queue.take();
  queue.putSync(1);
  queue.putSync(2);
  assert.deepEqual(await Promise.all([first, queue.take()]), [1, 2]);
});

test('undefined is an item', async () => {
  const queue = newQueue();
  queue.putSync(undefined);
  await queue.put(undefined);
  assert.deepEqual([queue.takeSync(), await queue.take(), queue.size], [undefined, undefined, 0]);
});

test('a wait that times out or is aborted moves nothing', async () => {
  const queue = newQueue(1);
  const aborted = (start) => {
    const controller = new AbortController();
    const waiting = start({ signal: controller.signal });
    controller.abort(new Error('stop'));
    return assert.rejects(waiting, /stop/);
  };
  assert.throws(() => queue.takeSync({ timeout: 1 }), { code: 'ERR_TIMEOUT' });
  await assert.rejects(queue.take({ timeout: 1 }), { code: 'ERR_TIMEOUT' });
  await aborted((options) => queue.take(options));
  queue.putSync('kept');
  await assert.rejects(queue.take({ signal: AbortSignal.abort() }), { name: 'AbortError' });
  assert.throws(() => queue.takeSync({ timeout: -1 }), { code: 'ERR_INVALID_ARGUMENT' });
  assert.throws(() => queue.putSync('a', { timeout: 1 }), { code: 'ERR_TIMEOUT' });
  await assert.rejects(queue.put('b', { timeout: 1 }), { code: 'ERR_TIMEOUT' });
  await aborted((options) => queue.put('c', options));
  assert.equal(await queue.take(), 'kept');
  await assert.rejects(queue.take({ timeout: 30 }), { code: 'ERR_TIMEOUT' });
});

test('close fails producers, and lets consumers drain the queue', async () => {
  const queue = newQueue(2);
  queue.putSync(1);
  queue.putSync(2);
  const pending = queue.put(3);
  queue.close();
  queue.close();
  await assert.rejects(pending, QueueClosedError);
  assert.throws(() => queue.tryPut(4), { code: 'ERR_QUEUE_CLOSED' });
  for await (const item of queue) {
    assert.equal(item, 1);
    break;
  }
  assert.deepEqual([queue.closed, await queue.take(), queue.tryTake()], [true, 2, undefined]);
  assert.throws(() => queue.takeSync(), QueueClosedError);
  for await (const item of queue) assert.fail(item);
});

test('destroy wakes consumers and producers with an error', async () => {
  const [empty, full] = [newQueue(), newQueue(1)];
  full.putSync(1);
  const blocked = spawn(({ onecopy, assert, data, post }) => {
    const own = new onecopy.BlockingQueue(data);
    post('opened');
    assert.throws(() => own.takeSync(), { code: 'ERR_DESTROYED' });
  }, empty.name);
  await blocked.next();
  const waits = [empty.take(), full.put(2)].map((wait) => assert.rejects(wait, { code: 'ERR_DESTROYED' }));
  empty.destroy();
  full.destroy();
  await Promise.all([...waits, blocked.result]);
});

test('a consumer terminated while it waits takes nothing with it', async () => {
  const queue = newQueue();
  const consumer = spawn(({ onecopy, data, post }) => {
    const taking = new onecopy.BlockingQueue(data).take();
    post('waiting');
    return taking;
  }, queue.name);
  await consumer.next();
  await consumer.kill();
  queue.putSync('job');
  assert.equal(queue.tryTake(), 'job');
});

test("an iterator's steps settle in order, whether or not they wait, and take nothing once it has ended", async () => {
  const queue = newQueue();
  const items = queue[Symbol.asyncIterator]();
  const settled = [];
  const step = () => items.next().then(({ value }) => settled.push(value));
  const steps = [step()];
  for (let i = 0; i < 3000; i++) queue.putSync(i);
  for (let i = 1; i < 2999; i++) {
    steps.push(step());
    if (i % 3 === 0 && i > 1500) await steps.at(-1);
  }
  await Promise.all(steps);
  assert.deepEqual(settled, [...Array(2999).keys()]);
  await items.return();
  assert.deepEqual([await items.next(), queue.size], [{ value: undefined, done: true }, 1]);

  const failing = queue[Symbol.asyncIterator]();
  queue.destroy();
  await assert.rejects(failing.next(), { code: 'ERR_DESTROYED' });
  assert.equal((await failing.next()).done, true);
});

test('for await lets timers run while items keep coming', async () => {
  const queue = newQueue();
  setTimeout(() => queue.close(), 1);
  queue.putSync(0);
  for await (const n of queue) if (!queue.closed) queue.putSync(n + 1);
  assert.equal(queue.size, 0);
});

test('memory is given back as items are taken', () => {
  const queue = newQueue();
  const before = heapStats().liveBytes;
  for (let i = 0; i < 20_000; i++) queue.putSync(i);
  queue.putSync(new Uint8Array(1e6));
  while (queue.size > 0) queue.takeSync();
  assert.ok(heapStats().liveBytes < before + 1000);
});

test('many producers and consumers: each item arrives once, in its order', async () => {
  const queue = newQueue(8);
  const produce = async ({ onecopy, data: [name, id] }) => {
    const own = new onecopy.BlockingQueue(name);
    for (let n = 0; n < 4000; n++) await (id === 0 ? own.put([id, n]) : own.putSync([id, n]));
  };
  const consume = async ({ onecopy, data }) => {
    const taken = [];
    for await (const item of new onecopy.BlockingQueue(data)) taken.push(item);
    return taken;
  };
  const consumers = Promise.all([0, 1].map(() => inThread(consume, queue.name)));
  await Promise.all([0, 1].map((id) => inThread(produce, [queue.name, id])));
  queue.close();
  const taken = await consumers;
  for (const id of [0, 1]) {
    const shares = taken.map((items) => items.filter((item) => item[0] === id).map((item) => item[1]));
    for (const share of shares) assert.ok(share.every((n, i) => i === 0 || n > share[i - 1]));
    assert.deepEqual(
      shares.flat().sort((a, b) => a - b),
      Array.from({ length: 4000 }, (_, n) => n),
    );
  }
});

test('a wait that runs out does not overtake an earlier one with its last attempt', async () => {
  /** Runs `unblock` just before the second wait's timer, with no wake-up between the two. */
  const race = (first, second, unblock) => {
    setTimeout(unblock, 1);
    const outcomes = [first(), second({ timeout: 1 }).catch((error) => error.code)];
    Atomics.wait(sharedInts(1), 0, 0, 5);
    return outcomes;
  };
  const queue = newQueue(1);
  const take = (options) => queue.take(options);
  const [took, late] = race(take, take, () => queue.tryPut('item'));
  const lateResult = await late;
  queue.tryPut('filler');
  assert.deepEqual([await took, lateResult], ['item', 'ERR_TIMEOUT']);
  const puts = race(
    () => queue.put('first'),
    (options) => queue.put('second', options),
    () => queue.tryTake(),
  );
  await puts[1];
  assert.equal(await take(), 'first');
  await puts[0];
});

test('drain, toArray and clear cross chunks, and make room for waiting puts', async () => {
  const queue = newQueue(1000);
  const items = Array.from({ length: 1000 }, (_, n) => (n % 300 === 7 ? 'x'.repeat(9000) : { n }));
  for (const item of items) queue.tryPut(item);
  const waiting = queue.put('waited');
  assert.deepEqual([queue.toArray(), queue.drain(0), queue.drain(400)], [items, [], items.slice(0, 400)]);
  await waiting;
  assert.deepEqual([queue.size, queue.tryTake()], [601, items[400]]);
  assert.deepEqual([queue.drain(), queue.drain()], [[...items.slice(401), 'waited'], []]);
  for (const item of items) queue.tryPut(item);
  const last = queue.put('last');
  queue.clear();
  await last;
  assert.deepEqual(queue.toArray(), ['last']);
  for (const max of [-1, 1.5, [], null])
    assert.throws(() => queue.drain(max), { code: 'ERR_INVALID_ARGUMENT' });
});

test('leaving an iterator ends its pending steps, which take nothing', async () => {
  const queue = newQueue();
  const done = { value: undefined, done: true };
  const returned = queue[Symbol.asyncIterator]();
  assert.deepEqual(await Promise.all([returned.next(), returned.next(), returned.return()]), [
    done,
    done,
    done,
  ]);
  const thrown = queue[Symbol.asyncIterator]();
  const step = thrown.next();
  await assert.rejects(thrown.throw(new Error('enough')), { message: 'enough' });
  queue.tryPut('item');
  assert.deepEqual([await step, await queue.take()], [done, 'item']);
});
