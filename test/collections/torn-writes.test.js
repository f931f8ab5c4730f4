// The checker kills a thread just before an atomic step. These kill one just after it, before the plain stores that
// bring counters up to date.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { BlockingQueue, ConcurrentMap } from 'onecopy';
import { uniqueName, useTestHeap, verifyHeap } from '../support/heap.js';
import { spawn } from '../support/threads.js';

useTestHeap({ tiny: true });

/** Terminates a thread that makes the call, at the first atomic store after which `probe` gives a new result. */
async function killAtCommit(object, call, probe) {
  const thread = spawn(
    ({ onecopy, data: { kind, name, call, probe }, post }) => {
      const own = new onecopy[kind](name);
      let looking = false;
      const look = () => {
        looking = true;
        const result = own[probe[0]](probe[1]);
        looking = false;
        return result;
      };
      const before = look();
      for (const operation of ['store', 'exchange']) {
        const original = Atomics[operation];
        Atomics[operation] = (view, index, value) => {
          // A read ends by clearing its thread's state, which must go on saying that it is writing.
          if (looking) return value;
          const result = original(view, index, value);
          if (look() === before) return result;
          post('committed');
          for (;;);
        };
      }
      own[call[0]](...call.slice(1));
    },
    { kind: object.constructor.name, name: object.name, call, probe },
  );
  await thread.next();
  await thread.kill();
}

for (const [call, size] of [
  [['set', 'new', 1], 21],
  [['delete', 7], 19],
]) {
  test(`size is exact after a death just past the commit of ${call[0]}`, async () => {
    const map = new ConcurrentMap(uniqueName());
    for (let i = 0; i < 20; i++) map.set(i, i);
    await killAtCommit(map, call, ['has', call[1]]);
    assert.equal(map.size, size);
    assert.equal(map.set(call[1], 2).size, Math.max(size, 20));
    verifyHeap();
  });
}

test('an item is kept after a death just past the commit of its put', async () => {
  const queue = new BlockingQueue(uniqueName());
  await killAtCommit(queue, ['tryPut', 'first'], ['peek']);
  assert.equal(queue.size, 1);
  queue.putSync('second');
  assert.deepEqual([queue.tryTake(), queue.tryTake(), queue.size], ['first', 'second', 0]);
  verifyHeap();
});
