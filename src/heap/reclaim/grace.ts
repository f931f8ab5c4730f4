/**
 * Grace periods. One begins by noting each slot's `STATE`, and is over when every other thread that was in a section
 * has a different `STATE` or is dead. Threads between sections are never waited for.
 */
import { noteLeak } from '../alloc/blocks.js';
import { Section, Slot } from '../layout.js';
import { words } from '../memory.js';
import { self } from '../self.js';
import { probeSlot, slotsEnd, threadSlotAt } from '../threads/registry.js';
import { Backoff } from '../wait/backoff.js';

/** Where a grace period keeps its notes: limbo's, or the sweep's. */
type Notes = Slot.SEEN | Slot.SEEN_BY_SWEEP;

/** How many more pauses a wait may take. After the first few, each lasts 2 ms. */
export interface PauseBudget {
  pauses: number;
}

function isLive(slot: number): boolean {
  return Atomics.load(words, slot + Slot.TOKEN) !== 0;
}

/**
 * Calls for a sweep if a thread that was seen in section `state`, and has since left it or died, died writing in it.
 * Whoever is adopting its slot may not have said so yet. One that finished and then exited has leaked nothing.
 */
export function noteDeathIn(slot: number, state: number): void {
  if ((state & Section.WRITING) !== 0 && Atomics.load(words, slot + Slot.STATE) === state) noteLeak();
}

/** Returns the slot of a thread that holds it up, or 0. */
export function beginGracePeriod(notes: Notes): number {
  let blockingReader = 0;
  for (let slot = threadSlotAt(0), end = slotsEnd(); slot < end; slot += Slot.WORDS) {
    const state = Atomics.load(words, slot + Slot.STATE);
    words[slot + notes] = state;
    if (state === 0 || slot === self.slot) continue;
    if (isLive(slot)) blockingReader = slot;
    else noteDeathIn(slot, state);
  }
  return blockingReader;
}

/** The slot of a thread that holds the grace period up, or 0 if it is over. */
export function findBlockingReader(notes: Notes): number {
  for (let slot = threadSlotAt(0), end = slotsEnd(); slot < end; slot += Slot.WORDS) {
    const seen = words[slot + notes];
    if (seen === 0 || slot === self.slot) continue;
    if (Atomics.load(words, slot + Slot.STATE) === seen && isLive(slot)) return slot;
  }
  return 0;
}

/** Waits until the thread has left the section that it is in, or died. Returns false if the budget ran out. */
export function awaitSection(slot: number, state: number, budget: PauseBudget): boolean {
  const backoff = new Backoff();
  while (state !== 0 && Atomics.load(words, slot + Slot.STATE) === state && isLive(slot)) {
    if (budget.pauses <= 0) return false;
    if (backoff.pause(slot + Slot.STATE, state)) {
      probeSlot(slot);
      budget.pauses--;
    }
  }
  return true;
}
