/**
 * Entering and leaving a write section, and the safepoint that keeps other threads out of theirs.
 *
 * A writer stores its `STATE` and then loads `Header.SAFEPOINT`. A thread that stops the writers stores the safepoint
 * and then loads every `STATE`. So one of the two sees the other. Readers go on regardless.
 *
 * Writers are never stopped for long. What runs at a safepoint is short; a thread that has to wait long for one
 * writer lets the others go again; and writers that were held up get a turn before the next stop. What is done at a
 * safepoint is valid after every store, so one whose owner has died is simply opened.
 */

import { OnecopyError } from '../../common/errors.js';
import { FatalError } from '../../common/fatal.js';
import { host } from '../../platform/host.js';
import { NoRoom, releaseScope } from '../alloc/blocks.js';
import { abandonSection, cleanups, watchForInterruption, withCleanup } from '../interruption.js';
import { Header, Section, Slot } from '../layout.js';
import { ints, refreshViews, tiny, words } from '../memory.js';
import { AllocationMode, self } from '../self.js';
import { unlatchAll } from '../threads/latch.js';
import { probe, slotsEnd, threadSlotAt } from '../threads/registry.js';
import { Backoff } from '../wait/backoff.js';
import { awaitSection, noteDeathIn, type PauseBudget } from './grace.js';
import { drainIfDue } from './limbo.js';

/** How many pauses a thread spends on writers in mid-write while it keeps the others stopped: about 10 ms. */
export const STOP_PAUSES: number = 8;
/** How long writers get between two stops, which outlasts the longest of their sleeps; and as a number of pauses. */
const TURN_MS: number = 4;
const TURN_PAUSES: number = 5;

function markWriting(): void {
  self.serial = (self.serial + Section.SERIAL_STEP) & Section.SERIAL_MASK;
  self.writing = true;
  Atomics.store(ints, self.slot + Slot.STATE, self.serial | Section.WRITING);
}

function enterWrite(atSafepoint: boolean): void {
  markWriting();
  while (Atomics.load(ints, Header.SAFEPOINT) !== 0 && !atSafepoint) {
    leaveWrite();
    awaitSafepoint();
    markWriting();
  }
}

function leaveWrite(): void {
  Atomics.store(ints, self.slot + Slot.STATE, 0);
  self.writing = false;
}

/** Runs `step` once in a write section, and tidies up however it ends. */
export function runSection<R>(step: () => R, mode: AllocationMode, atSafepoint: boolean = false): R {
  if (self.writing) abandonSection();
  if (!cleanups.watching) watchForInterruption();
  let result: R | undefined;
  let refusal: NoRoom | OnecopyError | undefined;
  let ended = false;
  try {
    enterWrite(atSafepoint);
    self.allocationMode = mode;
    try {
      result = step();
    } catch (error) {
      if (!(error instanceof NoRoom || error instanceof OnecopyError)) throw error;
      refusal = error;
      self.latching = 0;
    }
    if (!self.writing) throw new Error('onecopy: sections do not nest');
    ended = true;
    unlatchAll();
    releaseScope();
    if (self.drainWanted) drainIfDue();
    leaveWrite();
  } catch (error) {
    try {
      abandonSection();
    } catch {
      // There is no stack left. The next section does it, or the microtask.
    }
    // The step may have committed, so running out of stack while tidying must not make it look failed.
    if (!ended || error instanceof FatalError) throw error;
  }
  if (refusal !== undefined) throw refusal;
  return result as R;
}

/** Waits until writers may go on. A safepoint in this thread's own name was cut short. */
function awaitSafepoint(): void {
  const backoff = new Backoff();
  for (;;) {
    const owner = Atomics.load(words, Header.SAFEPOINT);
    if (owner === 0) return;
    if (!tiny) Atomics.store(words, Header.WRITERS_WAITED, 1);
    if (owner === self.token || (backoff.pause(Header.SAFEPOINT, owner) && !probe(owner))) {
      Atomics.compareExchange(words, Header.SAFEPOINT, owner, 0);
    }
  }
}

function giveWritersTheirTurn(): void {
  awaitSafepoint();
  if (tiny || Atomics.load(words, Header.WRITERS_WAITED) === 0 || sinceLastStop() > TURN_MS) return;
  const backoff = new Backoff();
  for (let left = TURN_PAUSES; left > 0; ) if (backoff.pause(Header.SAFEPOINT, 0)) left--;
}

/** Milliseconds since writers were last stopped. */
export function sinceLastStop(): number {
  const stoppedAt = Atomics.load(words, Header.STOPPED_AT);
  return (host.now() - stoppedAt) >>> 0;
}

function openSafepoint(): void {
  if (!tiny) Atomics.store(words, Header.STOPPED_AT, host.now());
  Atomics.compareExchange(words, Header.SAFEPOINT, self.token, 0);
}

/** Waits for the threads that are in a write section to leave it. Returns false if the budget ran out. */
export function awaitWriters(budget: PauseBudget): boolean {
  for (let slot = threadSlotAt(0), end = slotsEnd(); slot < end; slot += Slot.WORDS) {
    const state = Atomics.load(words, slot + Slot.STATE);
    if ((state & Section.WRITING) === 0) continue;
    if (!awaitSection(slot, state, budget)) return false;
    noteDeathIn(slot, state);
  }
  return true;
}

/**
 * Runs `step` in a write section while no other thread is in one. Returns false, without running it, if another
 * thread stopped the writers first, or if they did not stop within `pauses`.
 */
export function tryAtSafepoint(step: () => void, pauses: number): boolean {
  if (self.writing) abandonSection();
  giveWritersTheirTurn();
  return withCleanup({ recover: openSafepoint }, (): boolean => {
    if (Atomics.compareExchange(words, Header.SAFEPOINT, 0, self.token) !== 0) return false;
    if (!tiny) Atomics.store(words, Header.WRITERS_WAITED, 0);
    if (!awaitWriters({ pauses })) return false;
    refreshViews();
    runSection(step, AllocationMode.REUSE, true);
    return true;
  });
}
