// What each thread of a soak does, until it is stopped or killed.
import { setImmediate as turn } from 'node:timers/promises';
import assert from './lazy-assert.js';
import { KINDS, Row, State } from './ledger.js';
import { CHECKED, COUNTED, generation, LOCKING, open } from './workload.js';

export async function runWorkload({ id, row, flags }, untilStarted) {
  const all = open();
  /** The last item taken of each producer. */
  const lastTaken = new Map();

  function count(kind, n) {
    Atomics.add(row, Row.begun + kind, 1);
    COUNTED[KINDS[kind]].add(all, n);
    Atomics.add(row, Row.done + kind, 1);
  }

  function useQueue(n) {
    if (n % 2 === 0) {
      all.queue.putSync([id, Atomics.load(row, Row.put)]);
      Atomics.add(row, Row.put, 1);
      return;
    }
    const item = all.queue.tryTake();
    if (item === undefined) return;
    Atomics.add(row, Row.taken, 1);
    assert.ok(item[1] > (lastTaken.get(item[0]) ?? -1), 'items came out of order');
    lastTaken.set(...item);
  }

  // Lock users spend most of their time waiting for the dead, so half of the workers keep to the data.
  const operations = id % 2 === 0 ? CHECKED : [...CHECKED, ...LOCKING];
  const CHOICES = KINDS.length + operations.length + 4;

  async function work(choice) {
    const n = Math.floor(Math.random() * 2 ** 30);
    if (choice < KINDS.length) count(choice, n);
    else if (choice < KINDS.length + operations.length)
      await operations[choice - KINDS.length](all, n, flags);
    else useQueue(n);
  }

  // Without this, most of a short life would go on compiling.
  for (let choice = 0; choice < CHOICES; choice++) await work(choice);
  await untilStarted();

  const failures = [];
  all.reloaded.keepFresh(() => generation(id), { every: 2, onError: (error) => failures.push(error) });

  while (Atomics.load(row, Row.state) !== State.stopping) {
    await work(Math.floor(Math.random() * CHOICES));
    if (Atomics.add(row, Row.operations, 1) % 16 === 15) await turn();
    assert.deepEqual(failures, []);
    if (Atomics.load(row, Row.state) === State.waiting) Atomics.wait(row, Row.state, State.waiting);
  }
}
