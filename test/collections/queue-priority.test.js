// A thread makes way for a starving waiter that has stopped, and cannot learn whether that waiter has died.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { BlockingQueue } from 'onecopy';
import { hasPriority, Queue } from '#internal/collections';
import { HANDLE } from '#internal/heap';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { spawn } from '../support/threads.js';

useTestHeap();

async function claimAndStop({ onecopy, load, post, data: { name, end } }) {
  const [{ Priority }, { HANDLE }] = [await load('#internal/collections'), await load('#internal/heap')];
  new Priority(new onecopy.BlockingQueue(name)[HANDLE], end, true).claim();
  post('claimed');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
}

/** Stalls in its first sleep, before the claim can lapse. It stops for good just `before` or `after` revoking it. */
async function stall({ onecopy, load, post, data: { name, method, stops } }) {
  const [{ host }, { futex }] = [await load('#internal/platform'), await load('#internal/heap')];
  const queue = new onecopy.BlockingQueue(name);
  let [time, sleeps] = [host.now(), 0];
  host.overdueExits = () => [1];
  host.now = () => (time += 2000);
  futex.wait = () => ++sleeps > 0;
  const stopIf = (moment) => {
    if (moment !== stops) return;
    post(sleeps);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  };
  const { compareExchange } = Atomics;
  Atomics.compareExchange = (view, index, expected, next) => {
    if (next === 0n) stopIf('before');
    const found = compareExchange(view, index, expected, next);
    if (next === 0n) stopIf('after');
    return found;
  };
  return { result: method === 'tryPut' ? queue.tryPut('new') : queue.tryTake(), sleeps };
}

for (const [method, end, result, left] of [
  ['tryTake', Queue.TAKE_PRIORITY, 'old', []],
  ['tryPut', Queue.PUT_PRIORITY, true, ['old', 'new']],
]) {
  async function claimedQueue(t) {
    const queue = new BlockingQueue(uniqueName(), { capacity: 2 });
    queue.tryPut('old');
    const owner = spawn(claimAndStop, { name: queue.name, end });
    t.after(owner.kill);
    await owner.next();
    return [queue, () => hasPriority(queue[HANDLE].cell() + end)];
  }

  test(`${method} that stalls revokes the priority and goes ahead`, async (t) => {
    const [queue, isClaimed] = await claimedQueue(t);
    assert.deepEqual(await spawn(stall, { name: queue.name, method }).result, { result, sleeps: 1 });
    assert.deepEqual([isClaimed(), queue.toArray()], [false, left]);
  });

  for (const stops of ['before', 'after']) {
    test(`a death in ${method} just ${stops} it revokes the priority moves no item and holds nobody up`, async (t) => {
      const [queue, isClaimed] = await claimedQueue(t);
      const victim = spawn(stall, { name: queue.name, method, stops });
      t.after(victim.kill);
      assert.equal(await victim.next(), 1);
      await victim.kill();
      assert.deepEqual([isClaimed(), queue.toArray()], [stops === 'before', ['old']]);
      assert.equal(method === 'tryPut' ? queue.tryPut('new') : queue.tryTake(), result);
      assert.deepEqual([isClaimed(), queue.toArray()], [false, left]);
    });
  }
}
