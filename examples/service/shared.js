// The service itself: workers read one shared map while keepFresh reloads it.
import { setTimeout as sleep } from 'node:timers/promises';
import { heapStats } from 'onecopy';
import { say, showProgress } from './display.js';
import { records } from './state.js';
import { Traffic } from './traffic.js';

const FEWEST_RELOADS = 3;

/** Aborting a running task is how Piscina comes to terminate a worker. It then starts another. */
async function terminateWorker(pool) {
  const started = new Int32Array(new SharedArrayBuffer(4));
  const aborter = new AbortController();
  const task = pool.run({ started }, { name: 'hang', signal: aborter.signal });
  while (Atomics.load(started, 0) === 0) await Promise.race([task, sleep(5)]);
  aborter.abort();
  await task.catch((error) => {
    if (error.name !== 'AbortError') throw error;
  });
  say(`Terminated worker ${started[0]} in the middle of a read; the pool starts another.`);
}

export async function serveShared(pool, source, { seconds, every }) {
  const traffic = new Traffic(pool, 'lookUpShared', () => records.version);
  const load = (context) => {
    traffic.beginReload(context.version + 1);
    return source.load(context);
  };
  const onError = (error) => say(`Still serving version ${records.version}. ${error.message}`);
  const refresher = records.keepFresh(load, { every, onError });

  const serveUntil = async (time, reloads) => {
    while (traffic.seconds < time || traffic.reloadTimes.length < reloads) {
      await sleep(100);
      traffic.throwIfFailed();
      showProgress(records.version, traffic);
      const { consecutiveFailures, lastError } = refresher.status();
      if (consecutiveFailures >= FEWEST_RELOADS && traffic.seconds >= seconds) throw lastError;
    }
  };
  try {
    await serveUntil(seconds / 2, 1);
    await terminateWorker(pool);
    await serveUntil(seconds, FEWEST_RELOADS);
  } finally {
    await refresher.stop();
    await traffic.stop();
  }
  const { liveBytes, committedBytes } = heapStats();
  return { traffic, bytes: liveBytes, committedBytes };
}
