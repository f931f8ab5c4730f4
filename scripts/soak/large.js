// Fills the heap past 2 GiB and 4 GiB, then runs every structure in the space beyond. Over 4 GiB needs Node 24.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { isMainThread, Worker, workerData } from 'node:worker_threads';
import { heapStats, SnapshotMap } from 'onecopy';
import { startCheckedHeap, verifyHeap } from './support.js';
import { CHECKED, COUNTED, checkAtRest, FLAGS, generation, LOCKING, open } from './workload.js';

const GIB = 2 ** 30;
const ENTRY_BYTES = 4096;
const ROUNDS = 2000;

const recordOf = (i) => ({ i, text: `${i} `.padEnd(ENTRY_BYTES, String(i % 10)), tail: [i + 0.5] });

function readAll(entries) {
  const map = new SnapshotMap('large');
  for (let i = 0; i < entries; i++) assert.equal(map.getIn(`key ${i}`, ['tail', 0]), i + 0.5);
  for (let i = 0; i < entries; i += 97) assert.deepEqual(map.get(`key ${i}`), recordOf(i));
}

async function useEverything() {
  const all = open();
  const flags = new Int32Array(new SharedArrayBuffer(4 * FLAGS.words));
  all.reloaded.replace(generation(0));
  for (let n = 0; n < ROUNDS; n++) {
    for (const { add } of Object.values(COUNTED)) add(all, n);
    for (const operation of [...CHECKED, ...LOCKING]) await operation(all, n, flags);
    all.queue.putSync([n]);
    assert.deepEqual(all.queue.takeSync(), [n]);
  }
  for (const { total } of Object.values(COUNTED)) assert.equal(total(all), ROUNDS);
  checkAtRest(all);
}

/** `count` is in GiB. */
export async function large({ count = 5, progress }) {
  startCheckedHeap(Math.ceil(count + 0.5) * GIB);
  const entries = Math.ceil((count * GIB) / ENTRY_BYTES);
  const map = new SnapshotMap('large');
  map.replace(
    (function* () {
      for (let i = 0; i < entries; i++) {
        if (i % 100_000 === 0) progress(`${i} of ${entries} entries`);
        yield [`key ${i}`, recordOf(i)];
      }
    })(),
  );
  map.update((draft) => {
    for (let i = 0; i < entries; i += 997) draft.set(`key ${i}`, recordOf(i));
  });
  await once(new Worker(new URL(import.meta.url), { workerData: entries }), 'exit');
  readAll(entries);
  const { liveBytes } = heapStats();
  assert.ok(liveBytes > count * GIB);
  verifyHeap();
  return { entries, liveBytes };
}

if (!isMainThread) {
  readAll(workerData);
  await useEverything();
}
