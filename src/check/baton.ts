/**
 * Only the worker that holds the baton runs; the others are blocked here.
 *
 * A killed thread is never given the baton again during its run, so none of its `catch` or `finally` blocks
 * can be seen by the survivors or by `verify`. Afterwards it is unwound by an exception, which every further
 * step throws again, and its worker is used for the next run.
 */
import { parentPort } from 'node:worker_threads';
import type { Bulletin } from './messages.js';
import { directorSeat, onNewRun, realAtomics, seat, stage } from './seat.js';
import { Control, type Ending, Phase } from './stage.js';

const { control, baton } = stage;

const UNWIND: Error = new Error('onecopy/check: this schedule is over. Do not catch this error.');
const MAX_UNWINDS: number = 10_000;

let unwinds: number = 0;

onNewRun((): void => {
  unwinds = 0;
});

export function giveBaton(to: number): void {
  control[Control.HOLDER] = to;
  realAtomics.store(baton, to, 1);
  realAtomics.notify(baton, to);
}

export function awaitBaton(): void {
  while (realAtomics.exchange(baton, seat.index, 0) === 0) realAtomics.wait(baton, seat.index, 0);
}

/** Lets another seat run. Returns when this one is chosen again, and throws if the run ends first. */
export function switchTo(next: number): void {
  if (next === seat.index) return;
  giveBaton(next);
  awaitBaton();
  if (control[Control.EPOCH] !== seat.epoch || control[Control.PHASE] === Phase.OVER) unwind();
}

export function unwind(): never {
  seat.unwinding = true;
  if (++unwinds === MAX_UNWINDS) {
    refuse('a thread catches every error and tries again, so it cannot be stopped. Rethrow unknown errors.');
  }
  throw UNWIND;
}

/** Ends the run for all seats. */
export function halt(ending: Ending): never {
  control[Control.ENDING] = ending;
  control[Control.PHASE] = Phase.OVER;
  switchTo(directorSeat());
  unwind();
}

export function tellCaller(bulletin: Bulletin, transfer: readonly object[] = []): void {
  parentPort?.postMessage(bulletin, transfer as []);
}

/** Ends the whole check: the scenario cannot be checked. No `catch` in the scenario can hide that. */
export function refuse(reason: string, cause?: unknown): never {
  tellCaller({ type: 'refusal', reason, stack: cause instanceof Error ? cause.stack : undefined });
  process.exit();
}
