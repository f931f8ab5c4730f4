// Workers that come and go, and release nothing: there are far more of them than the heap has thread slots.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { heapStats, SnapshotMap } from 'onecopy';
import { precompile } from './precompile.js';
import { assertLevel, inParallel, startCheckedHeap, verifyHeap } from './support.js';

const ROUND = 100;

const descriptors = () => (process.platform === 'linux' ? readdirSync('/proc/self/fd').length : 0);

export async function shortLived({ count = 10_000, progress }) {
  startCheckedHeap();
  const map = new SnapshotMap('visits');
  const entry = await precompile('visitor.js');
  const memory = [];
  const open = [];
  let started = 0;
  while (started < count) {
    const visitors = Math.min(ROUND, count - started);
    await inParallel(visitors, () => once(new Worker(entry), 'exit'));
    started += visitors;
    assert.equal(map.get('count'), started);
    memory.push(heapStats());
    open.push(descriptors());
    progress(`${started} workers, ${memory.at(-1).liveBytes} bytes live`);
  }
  verifyHeap();
  assert.equal(memory.at(-1).threads, 1);
  assert.ok(open.at(-1) <= open[0], `open files rose from ${open[0]} to ${open.at(-1)}`);
  return { workers: started, ...assertLevel(memory) };
}
