// One process of processes.js. It works in its main thread, and perhaps in a worker that it soon terminates.
import { once } from 'node:events';
import { readSync, writeSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { shareHeap } from 'onecopy/shm';
import { Row } from './ledger.js';
import { mapLedger } from './shared-ledger.js';
import { runWorkload } from './work.js';

const say = (word) => writeSync(1, `${word}\n`);

function untilStarted() {
  say('ready');
  readSync(0, Buffer.alloc(1));
}

async function main({ dir, id, place, workerEntry, joinsLate }) {
  const { flags, row } = mapLedger(dir);
  if (joinsLate) untilStarted();
  say('joining');
  shareHeap('soak', { dir });

  const workerData = { id: id + 2, row: row(place + 1), flags };
  const worker = workerEntry && new Worker(workerEntry, { workerData });
  if (worker) await once(worker, 'message');

  await runWorkload({ id, row: row(place), flags }, () => {
    if (!joinsLate) untilStarted();
    if (!worker) return;
    Atomics.notify(workerData.row, Row.state);
    setTimeout(() => {
      say('terminating');
      worker.terminate();
    }, Math.random() * 10);
  });
}

main(JSON.parse(process.argv[2]));
