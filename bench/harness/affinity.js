// Keeps a measurement on one processor. On a shared host each has its own neighbours, so two contenders that settle on
// different ones can differ by half, however short their turns.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';

/** Binds the main thread alone: the compiler's and the collector's run where they like. Without `taskset`, nothing. */
const bindTo = (list) => spawnSync('taskset', ['--pid', '--cpu-list', list, String(process.pid)]);

/** Runs `work` on the last processor that this process may use. Threads and processes that it starts stay there. */
export async function onOneProcessor(work) {
  if (process.platform !== 'linux' || !isMainThread) return work();
  const [, allowed] = /^Cpus_allowed_list:\s*(\S+)/m.exec(readFileSync('/proc/self/status', 'utf8'));
  bindTo(allowed.split(/[,-]/).at(-1));
  try {
    return await work();
  } finally {
    bindTo(allowed);
  }
}
