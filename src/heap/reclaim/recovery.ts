/**
 * Getting memory back: from limbo, from other threads' batches and caches, and from the dead.
 *
 * A thread's state block is valid after every store, so a dead thread's is simply retired, with all that the thread
 * was building. One that died in a write section may have leaked more, which a sweep finds (see sweep/sweep.ts).
 *
 * No thread does this work for the others, since any may stop running for good. Writers do it as they go: a slice
 * of the sweep now and then, more before they grow the heap, and everything before they call it full.
 */
import { flushAllCaches, flushCache, forEachThreadState, noteLeak } from '../alloc/blocks.js';
import { Header, Slot } from '../layout.js';
import { refreshViews, tiny, wordOf, words } from '../memory.js';
import { AllocationMode, self } from '../self.js';
import { isSweepDue, SLICE_MS, sweepSlice } from '../sweep/sweep.js';
import { adopt, freeSlot, probeAll, slotsEnd, threadSlotAt } from '../threads/registry.js';
import { awaitSection, type PauseBudget } from './grace.js';
import { drain, enqueue, takeBatch } from './limbo.js';
import { awaitWriters, runSection, STOP_PAUSES, sinceLastStop, tryAtSafepoint } from './write-section.js';

/** How long reclaiming waits for threads that are slow to leave their sections, in pauses. */
export const enum MaxPauses {
  /** Before the heap grows instead: about 25 ms. */
  BEFORE_GROWTH = 15,
  /** Before figures are given that include garbage: about a second. */
  BEFORE_MEASURING = 500,
  /** Before the heap is called full: as long as it takes. */
  EXHAUSTIVE = 0x7fff_ffff,
}

/** Slices that nobody is waiting for take about a quarter of the time. */
const SLICE_INTERVAL_MS: number = 3 * SLICE_MS;
const SLICES_BEFORE_GROWTH: number = 2;
/** The sweep under way, one for a leak since it began, and one for the counts that the leaked blocks owned. */
const MOST_SWEEPS: number = 3;
/** How often a thread gives way to slow writers before it gives up, or keeps the others waiting for longer. */
const POLITE_STOPS: number = 8;

/** Gives up all that the last owner of an adopted slot held. Needs a write section. */
export function releaseThreadState(slot: number): void {
  const threadState = Atomics.exchange(words, slot + Slot.THREAD_STATE, 0);
  if (threadState === 0) return;
  refreshViews();
  if (!flushCache(wordOf(threadState))) noteLeak();
  enqueue([threadState]);
}

function reapDeadThreads(): void {
  for (let slot = threadSlotAt(0), end = slotsEnd(); slot < end; slot += Slot.WORDS) {
    if (slot === self.slot || !adopt(slot)) continue;
    releaseThreadState(slot);
    freeSlot(slot);
  }
}

/** Frees what was retired before now, unless a reader outlasts `budget`. It holds up no other thread. */
function drainAll(budget: PauseBudget): void {
  // One round ends the running grace period, and one more covers what was retired since it began.
  for (let round = 0; round <= 2 * Atomics.load(words, Header.SLOT_TOP); round++) {
    const [reader, state] = runSection((): [slot: number, state: number] => {
      if (round === 0) reapDeadThreads();
      const slot = drain();
      return [slot, slot === 0 ? 0 : Atomics.load(words, slot + Slot.STATE)];
    }, AllocationMode.REUSE);
    if (reader === 0 || !awaitSection(reader, state, budget)) return;
  }
}

function reapAndSweep(): number {
  reapDeadThreads();
  return sweepSlice();
}

/** Runs a slice of the sweep, if one is due and writers have had most of the time since the last. */
export function sweepInPassing(): void {
  self.sweepWanted = false;
  if (!isSweepDue(false) || Atomics.load(words, Header.SAFEPOINT) !== 0) return;
  if (tiny || sinceLastStop() >= SLICE_INTERVAL_MS) trySlice();
}

function trySlice(): boolean {
  return tryAtSafepoint(reapAndSweep, tiny ? 1 : STOP_PAUSES);
}

/** Reclaims what it can in a short while, before the heap grows. It stops writers only if a sweep is due. */
export function collect(): void {
  probeAll();
  drainAll({ pauses: tiny ? 0 : MaxPauses.BEFORE_GROWTH });
  for (let slice = 0; slice < SLICES_BEFORE_GROWTH && isSweepDue(true); slice++) {
    if (!trySlice()) return;
  }
}

/** Runs `step` at a safepoint. Returns false if it gave up on slow writers, which `EXHAUSTIVE` never does. */
function atSafepoint(step: () => void, maxPauses: MaxPauses): boolean {
  for (let stops = 0, pauses = STOP_PAUSES; !tryAtSafepoint(step, pauses); stops++) {
    if (stops >= POLITE_STOPS) {
      if (maxPauses !== MaxPauses.EXHAUSTIVE) return false;
      pauses *= 2;
    }
    awaitWriters({ pauses: Number.POSITIVE_INFINITY });
  }
  return true;
}

/** Runs slices until no sweep is due, or more deaths are to blame. `run` gives each one its safepoint. */
export function finishSweeps(run: (slice: () => void) => boolean, maxPauses: MaxPauses): void {
  const before = Atomics.load(words, Header.SWEEPS);
  while (isSweepDue(true) && (Atomics.load(words, Header.SWEEPS) - before) >>> 0 < MOST_SWEEPS) {
    let reader = 0;
    const slice = (): void => {
      reader = reapAndSweep();
    };
    if (!run(slice)) return;
    if (reader === 0) continue;
    if (!awaitSection(reader, Atomics.load(words, reader + Slot.STATE), { pauses: maxPauses })) return;
  }
}

function gatherBatches(): void {
  reapDeadThreads();
  forEachThreadState((threadState: number): void => enqueue(takeBatch(threadState)));
  flushAllCaches();
}

/** Frees all garbage, also what idle threads keep, and what deaths leaked if `sweeping`. Writers stop only briefly. */
export function reclaimAll(maxPauses: MaxPauses, sweeping: boolean): void {
  probeAll();
  atSafepoint(gatherBatches, maxPauses);
  drainAll({ pauses: maxPauses });
  if (sweeping) finishSweeps((slice: () => void): boolean => atSafepoint(slice, maxPauses), maxPauses);
}

/** Calls `read` while `Header.USED` includes no spare blocks, or else as things stand. */
export function withCachesFlushed<R>(read: () => R): R {
  let result: R | undefined;
  const step = (): void => {
    flushAllCaches();
    result = read();
  };
  return atSafepoint(step, MaxPauses.BEFORE_MEASURING) ? (result as R) : read();
}

/**
 * Runs `inspect` while no other thread writes, once all garbage has been freed, but for what a slow reader that
 * began meanwhile may be using. Without `sweeping`, what deaths leaked may be left too.
 */
export function withWritersStopped<R>(inspect: () => R, sweeping: boolean = true): R {
  reclaimAll(MaxPauses.EXHAUSTIVE, sweeping);
  let result: R | undefined;
  atSafepoint((): void => {
    gatherBatches();
    const budget = { pauses: STOP_PAUSES };
    for (let reader = drain(); reader !== 0; reader = drain()) {
      budget.pauses--;
      if (budget.pauses < 0 || !awaitSection(reader, Atomics.load(words, reader + Slot.STATE), budget)) break;
    }
    flushAllCaches();
    result = inspect();
  }, MaxPauses.EXHAUSTIVE);
  return result as R;
}
