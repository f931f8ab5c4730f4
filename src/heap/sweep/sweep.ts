/**
 * Incremental mark-and-sweep, as a backup for reference counts. It is tri-colour marking with an insertion barrier,
 * after Dijkstra, Lamport and others, "On-the-fly garbage collection".
 *
 * A death in a write section can leave blocks that nothing refers to, and counts that are too high. A sweep frees
 * whatever is unreachable. It runs in slices of a few milliseconds, each with writers stopped. All its state is in
 * the heap and is valid after every store, so any thread can run the next slice, and no death sets it back.
 *
 *   idle ──▶ MARKING ──▶ MARKING, AWAITING_READERS ──▶ FREEING ──▶ idle
 *
 * A block that is still white when marking ends is unreachable, but a read that began earlier may be in it, or may
 * pin it. So the sweep lets those reads end, and then hands what is pinned to limbo.
 *
 * Counts cannot be recomputed beside writers, so they are never corrected. Instead, a sweep after a death makes each
 * block `SUSPECT` whose count it cannot see to be right. When a suspect loses a count and survives it may have
 * leaked, and another sweep runs before the heap grows. That one clears suspects and makes none, so sweeps die out.
 */
import { emitDiagnosticLater } from '../../platform/diagnostics.js';
import { host } from '../../platform/host.js';
import { flushAllCaches, noteLeak, poison, retain } from '../alloc/blocks.js';
import { free, lockHeap, unlockHeap } from '../alloc/free-space.js';
import { Block, Format, Header, Slot, Sweep } from '../layout.js';
import { poisoning, tiny, unitsOf, wordOf, words } from '../memory.js';
import { beginGracePeriod, findBlockingReader } from '../reclaim/grace.js';
import { enqueue } from '../reclaim/limbo.js';
import { allPins } from '../reclaim/pin-table.js';
import { isUnmarked } from './colors.js';
import { mark } from './mark.js';

export const SLICE_MS: number = 4;

const enum Steps {
  /** How many blocks are looked at between readings of the clock. */
  PER_ROUND = 2048,
  /** Ends a slice even if the clock stands still. */
  MOST_ROUNDS = 256,
  TINY = 24,
}

/** Whether a sweep is under way or a death calls for one. With `thorough`, also whether a suspect may have leaked. */
export function isSweepDue(thorough: boolean): boolean {
  return (
    (Atomics.load(words, Header.SWEEP) & Sweep.PHASES) !== 0 ||
    Atomics.load(words, Header.DIRTY) !== 0 ||
    (thorough && Atomics.load(words, Header.SUSPECT_RELEASED) !== 0)
  );
}

/** Runs one slice, with writers stopped. Returns the slot of a reader that holds the sweep up, or 0. */
export function sweepSlice(steps: number = tiny ? Steps.TINY : Steps.PER_ROUND): number {
  // Taking the latch undoes what a dead owner left half done, so that the arena can be walked.
  if (!isSweepDue(true) || !lockHeap()) return 0;
  unlockHeap();
  if ((words[Header.SWEEP] & Sweep.PHASES) === 0) begin();
  const deadline = tiny ? 0 : host.now() + SLICE_MS;
  for (let round = 0; round < Steps.MOST_ROUNDS; round++) {
    if ((words[Header.SWEEP] & Sweep.FREEING) !== 0) {
      if (freeUnmarked(steps)) return end();
    } else if (mark(steps)) {
      const reader = finishMarking();
      if (reader !== 0) return reader;
    }
    if (tiny || host.now() >= deadline) break;
  }
  return 0;
}

function setPhase(phase: number): void {
  Atomics.store(words, Header.SWEEP, (words[Header.SWEEP] & ~Sweep.PHASES) | phase);
}

function begin(): void {
  const afterDeath = Atomics.load(words, Header.DIRTY) !== 0;
  const flipped = (words[Header.SWEEP] & Block.MARK) ^ Block.MARK;
  words[Header.SWEEP_CURSOR] = 0;
  Atomics.store(words, Header.SWEEP, flipped | Sweep.MARKING | (afterDeath ? Sweep.AFTER_DEATH : 0));
  if (afterDeath) Atomics.store(words, Header.DIRTY, 0);
  Atomics.store(words, Header.SUSPECT_RELEASED, 0);
}

/** Goes on to freeing, unless there is a reader to wait for, whose slot it returns, or more to mark. */
function finishMarking(): number {
  if ((words[Header.SWEEP] & Sweep.AWAITING_READERS) === 0) {
    beginGracePeriod(Slot.SEEN_BY_SWEEP);
    setPhase(Sweep.MARKING | Sweep.AWAITING_READERS);
  }
  const reader = findBlockingReader(Slot.SEEN_BY_SWEEP);
  if (reader !== 0) return reader;
  const leaked = [...(allPins() ?? [])].filter((ref: number): boolean =>
    isUnmarked(words[wordOf(ref) + Block.COUNT]),
  );
  enqueue(leaked.map(retain));
  if (Atomics.load(words, Header.GREY_PENDING) !== 0) return 0;
  // Spare blocks are unreachable, and those from before the sweep are white.
  if (!flushAllCaches()) return 0;
  words[Header.SWEEP_CURSOR] = words[Header.ARENA];
  setPhase(Sweep.FREEING);
  return 0;
}

/** Frees the white blocks among the next `steps`. Returns whether the arena's end was reached. */
function freeUnmarked(steps: number): boolean {
  if (!lockHeap()) return false;
  const last = words[Header.COMMITTED] - 1;
  let ref = words[Header.SWEEP_CURSOR];
  for (let left = steps; left > 0 && ref < last; left--) {
    const header = words[wordOf(ref) + Block.COUNT];
    if ((words[wordOf(ref) + Block.SIZE] & Block.FREE) !== 0 || !isUnmarked(header)) {
      ref += unitsOf(ref);
      continue;
    }
    // What it refers to keeps a count too many, and only a sweep that makes suspects allows for that.
    if ((header & Block.MANY_REFS) !== 0 && (words[Header.SWEEP] & Sweep.AFTER_DEATH) === 0) noteLeak();
    if (poisoning) poison(ref);
    // `free` moves the cursor past a neighbour that the block is merged with.
    words[Header.SWEEP_CURSOR] = ref;
    free(ref);
    ref = words[Header.SWEEP_CURSOR];
  }
  words[Header.SWEEP_CURSOR] = ref;
  unlockHeap();
  return ref === last;
}

function end(): number {
  Atomics.add(words, Header.SWEEPS, 1);
  setPhase(0);
  emitDiagnosticLater('sweep', { liveBytes: words[Header.USED] * Format.UNIT_BYTES });
  return 0;
}
