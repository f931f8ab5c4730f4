// Stops workers that are too busy to receive a message. They look at a shared flag between steps.
import { once } from 'node:events';
import { isMainThread, Worker, workerData } from 'node:worker_threads';
import { AtomicBoolean, CountDownLatch } from 'onecopy';

const WORKERS = 2;
const stop = new AtomicBoolean('stop');
const started = new CountDownLatch('started', WORKERS);

if (isMainThread) {
  const start = (_, i) => new Worker(new URL(import.meta.url), { workerData: i + 1 });
  const exits = Array.from({ length: WORKERS }, start).map((worker) => once(worker, 'exit'));
  await started.wait();
  stop.set(true);
  await Promise.all(exits);
  console.log('all stopped');
} else {
  started.countDown();
  let steps = 0;
  while (!stop.get()) steps++;
  console.log(`worker ${workerData} stopped after ${steps} steps`);
}
