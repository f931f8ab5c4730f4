import assert from 'node:assert/strict';
import { test } from 'node:test';
import { BlockingQueue, CopyOnWriteList } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { sharedInts, spawn } from '../support/threads.js';

useTestHeap();

const [STOP, DONE] = [0, 1];

test("a list's slow update runs at most three times beside a quick writer, whose writes all stay", async () => {
  const list = new CopyOnWriteList(uniqueName());
  list.push(0);
  const shared = sharedInts(2);
  const writer = spawn(
    ({ onecopy, post, data: { name, shared } }) => {
      const same = new onecopy.CopyOnWriteList(name);
      post('writing');
      for (let n = 1; Atomics.load(shared, 0) === 0; Atomics.store(shared, 1, n++)) {
        if (same.set(0, n) !== n - 1) throw new Error('a write was lost');
      }
    },
    { name: list.name, shared },
  );
  await writer.next();
  let runs = 0;
  list.update((draft) => {
    const { version } = list;
    if (++runs < 3) while (list.version === version) Atomics.wait(shared, STOP, 0, 1);
    else Atomics.wait(shared, STOP, 0, 50);
    draft.push('slow');
  });
  Atomics.store(shared, STOP, 1);
  await writer.result;
  assert.deepEqual([runs, list.toArray()], [3, [shared[DONE], 'slow']]);
});

/** Frees a place or adds an item and at once competes for it, which a waiter that has to wake up cannot win. */
function hog({ onecopy, post, data: { name, shared, putting } }) {
  const queue = new onecopy.BlockingQueue(name);
  post('running');
  while (Atomics.load(shared, 0) === 0 && Atomics.add(shared, 1, 1) < 150) {
    Atomics.wait(shared, 0, 0, 3);
    if (putting) {
      queue.tryTake();
      queue.tryPut('hog');
    } else {
      queue.tryPut('item');
      queue.tryTake();
    }
  }
  // Ends a wait that has starved.
  return putting ? queue.tryTake() : queue.tryPut('late');
}

for (const method of ['put', 'putSync', 'take', 'takeSync']) {
  test(`${method} is served though another thread always gets there first`, async (t) => {
    const putting = method.startsWith('put');
    const queue = new BlockingQueue(uniqueName(), { capacity: 1 });
    if (putting) queue.tryPut('filler');
    const shared = sharedInts(2);
    const other = spawn(hog, { name: queue.name, shared, putting });
    await other.next();
    // Waking takes a millisecond, as on a busy machine.
    const { or } = Atomics;
    t.mock.method(Atomics, 'or', (...args) => {
      Atomics.wait(shared, STOP, 0, 1);
      return or(...args);
    });
    await (putting ? queue[method]('mine') : queue[method]());
    const rounds = Atomics.load(shared, DONE);
    Atomics.store(shared, STOP, 1);
    await other.result;
    assert.ok(rounds < 150, 'it was served only when the other thread gave up');
  });
}
