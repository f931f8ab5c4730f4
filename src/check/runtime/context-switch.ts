/**
 * Context switches. One worker runs at a time; the others are suspended here.
 *
 * A killed thread is never resumed again during its run, so none of its `catch` or `finally` blocks
 * can be seen by the survivors or by `verify`. Afterwards it is unwound by an exception, which every further
 * step throws again, and its worker is used for the next run.
 */

import { parentPort } from 'node:worker_threads';
import { FatalError } from '../../common/fatal.js';
import { Control, Phase, type StopReason } from './execution.js';
import type { WorkerMessage } from './messages.js';
import { coordinatorId, execution, onNewRun, realAtomics, worker } from './worker-state.js';

const { control, runnable } = execution;

const UNWIND: Error = new FatalError('onecopy/check: this schedule is over. Do not catch this error.');
const MAX_UNWINDS: number = 10_000;

let unwinds: number = 0;

onNewRun((): void => {
  unwinds = 0;
});

export function resume(to: number): void {
  control[Control.RUNNING] = to;
  realAtomics.store(runnable, to, 1);
  realAtomics.notify(runnable, to);
}

export function suspend(): void {
  while (realAtomics.exchange(runnable, worker.index, 0) === 0) realAtomics.wait(runnable, worker.index, 0);
}

/** Lets another thread run. Returns when this one is chosen again, and throws if the run ends first. */
export function switchTo(next: number): void {
  if (next === worker.index) return;
  resume(next);
  suspend();
  if (control[Control.EPOCH] !== worker.epoch || control[Control.PHASE] === Phase.OVER) unwind();
}

export function unwind(): never {
  worker.unwinding = true;
  if (++unwinds === MAX_UNWINDS) {
    refuse('a thread catches every error and tries again, so it cannot be stopped. Rethrow unknown errors.');
  }
  throw UNWIND;
}

/** Ends the run for all threads. */
export function halt(stopReason: StopReason): never {
  control[Control.STOP_REASON] = stopReason;
  control[Control.PHASE] = Phase.OVER;
  switchTo(coordinatorId());
  unwind();
}

export function tellCaller(message: WorkerMessage, transfer: readonly object[] = []): void {
  parentPort?.postMessage(message, transfer as []);
}

/** Ends the whole check: the scenario cannot be checked. No `catch` in the scenario can hide that. */
export function refuse(reason: string, cause?: unknown): never {
  tellCaller({ type: 'refusal', reason, stack: cause instanceof Error ? cause.stack : undefined });
  process.exit();
}
