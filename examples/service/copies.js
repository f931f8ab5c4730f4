// The comparison: the same pool and requests, with a Map posted to every worker on each reload.
import { setTimeout as sleep } from 'node:timers/promises';
import { BroadcastChannel } from 'node:worker_threads';
import { showProgress } from './display.js';
import { COPIES_CHANNEL, records } from './state.js';
import { Traffic } from './traffic.js';

/** A pool cannot address one worker, so this repeats a task until each has answered it. */
async function inEveryWorker(pool, name) {
  const answers = new Map();
  while (answers.size < pool.maxThreads) {
    const round = Array.from({ length: pool.maxThreads }, () => pool.run({ published: 0 }, { name }));
    for (const answer of await Promise.all(round)) answers.set(answer.threadId, answer);
  }
  return [...answers.values()];
}

async function loadMap(source, version) {
  const { signal } = new AbortController();
  const entries = source.load({ signal, name: records.name, kind: 'SnapshotMap', version, setStamp() {} });
  if (Symbol.iterator in entries) return new Map(entries);
  const map = new Map();
  for await (const [key, value] of entries) map.set(key, value);
  return map;
}

export async function serveCopies(pool, source, { seconds, every }) {
  // A broadcast is serialized once for all workers, which is the cheapest way to send each a copy.
  const channel = new BroadcastChannel(COPIES_CHANNEL);
  channel.unref();
  let version = 0;
  const reload = async () => {
    channel.postMessage({ map: await loadMap(source, version), version: version + 1 });
    version++;
  };
  await inEveryWorker(pool, 'greet');
  await reload();
  await inEveryWorker(pool, 'lookUpCopy');

  const traffic = new Traffic(pool, 'lookUpCopy', () => version);
  const serveWhile = async (condition) => {
    while (condition()) {
      await sleep(20);
      traffic.throwIfFailed();
      showProgress(version, traffic);
    }
  };
  try {
    do {
      const due = traffic.seconds + every / 1000;
      await serveWhile(() => traffic.seconds < due);
      traffic.beginReload(version + 1);
      await reload();
      await serveWhile(() => traffic.reloading);
    } while (traffic.seconds + every / 1000 < seconds);
  } finally {
    await traffic.stop();
  }
  const weights = await inEveryWorker(pool, 'weighCopy');
  return { traffic, bytes: weights.reduce((sum, { bytes }) => sum + bytes, 0) };
}
