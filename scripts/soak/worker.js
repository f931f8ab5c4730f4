import { parentPort, workerData } from 'node:worker_threads';
import { Row, State } from './ledger.js';
import { runWorkload } from './work.js';

runWorkload(workerData, () => {
  parentPort.postMessage('ready');
  Atomics.wait(workerData.row, Row.state, State.waiting);
});
