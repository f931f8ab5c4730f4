// Measurements across threads.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { settings } from './settings.js';

const ENTRY = new URL('./thread.js', import.meta.url);
const WINDOW_MS = settings.quick ? 60 : 120;
const WINDOWS = settings.quick ? 3 : 7;

/** Starts a worker on the module at `url`. `call(name, ...args)` runs one of its exports, one at a time. */
export async function startThread(url) {
  const worker = new Worker(ENTRY, { workerData: String(url) });
  const reply = async () => (await once(worker, 'message'))[0];
  const request = (message) => {
    worker.postMessage(message);
    return reply();
  };
  await reply();
  return {
    worker,
    request,
    call: (name, ...args) => request({ action: 'call', name, args }),
    stop: () => worker.terminate(),
  };
}

/**
 * Samples of operations a second, summed over threads that run at once. Each role is
 * `{ name, data?, counted? }`: the export `name` is called with `(data, index)` and returns a step
 * function, which does a little work and returns how many operations that was.
 */
export async function throughput(url, roles) {
  const threads = await Promise.all(roles.map(() => startThread(url)));
  try {
    await Promise.all(
      roles.map(({ name, data }, index) =>
        threads[index].request({ action: 'prepare', name, args: [data, index] }),
      ),
    );
    const samples = await sampleWindows(threads);
    return samples.map((rates) =>
      rates.reduce((sum, rate, index) => (roles[index].counted === false ? sum : sum + rate), 0),
    );
  } finally {
    await Promise.all(threads.map((thread) => thread.stop()));
  }
}

/** Each thread's rate in each window. The threads run without a pause, and the first window warms up. */
async function sampleWindows(threads) {
  const stop = new Int32Array(new SharedArrayBuffer(4));
  // A buffer each, so that the counters share no cache line.
  const counters = threads.map(() => new BigInt64Array(new SharedArrayBuffer(256), 128, 1));
  const running = Promise.all(
    threads.map((thread, index) => thread.request({ action: 'loop', stop, counter: counters[index] })),
  );
  const read = () => ({
    time: performance.now(),
    counts: counters.map((counter) => Number(Atomics.load(counter, 0))),
  });
  const readings = [];
  for (let window = 0; window <= WINDOWS; window++) {
    await Promise.race([running, sleep(window === 0 ? 2 * WINDOW_MS : WINDOW_MS)]);
    readings.push(read());
  }
  Atomics.store(stop, 0, 1);
  await running;
  return readings.slice(1).map(({ time, counts }, window) => {
    const before = readings[window];
    return counts.map((count, index) => ((count - before.counts[index]) * 1000) / (time - before.time));
  });
}
