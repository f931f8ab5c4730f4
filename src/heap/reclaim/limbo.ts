/**
 * RCU-style deferred reclamation, of the epoch-based family (Fraser, "Practical lock-freedom"). A reference taken
 * out of a shared word keeps its count until no reader can be using it.
 *
 *   retire ──▶ the thread's batch ──▶ INCOMING ──▶ WAITING ──▶ released, or back to INCOMING if pinned
 *
 * A grace period (grace.ts) begins under `Header.LOCK`. A reference is in one place or none after every store, so a
 * death can only leak it.
 *
 * Why a grace period is enough: a reader stores its `STATE` and then loads a reference; a writer replaces the reference
 * and then loads `STATE`. All four are sequentially consistent, so the writer sees the section or the reader
 * sees the new reference. The store that ends the section happens-before the load that ends the grace
 * period, so the reader's plain reads, and any pin it set, come before the release.
 *
 * A draining thread counts as a reader in the grace period that it starts. Drains therefore never overlap,
 * and none frees a block on an outdated list of pins.
 */
import { noteLeak, releaseAll, tryAllocateReserved } from '../alloc/blocks.js';
import { lockHeap, unlockHeap } from '../alloc/free-space.js';
import { trimIfDue } from '../alloc/growth.js';
import { Block, Header, type Ref, Slot, ThreadState } from '../layout.js';
import { refreshViews, tiny, unitsOf, wordOf, words } from '../memory.js';
import { onDetach, self } from '../self.js';
import { isMarking, shade } from '../sweep/colors.js';
import { beginGracePeriod, findBlockingReader } from './grace.js';
import { allPins, placesScanned } from './pin-table.js';

/** A list of retired references. It is an ordinary block, so releasing the first releases them all. */
const enum Batch {
  NEXT = Block.BODY,
  ENTRIES = 3,
}

const LARGEST_BATCHED_UNITS: number = 512;
/** As many as fit the smallest block. */
const FEWEST_ENTRIES: number = 3;
const PINS_PER_WRITE: number = 64;

/** How many more of this thread's writes leave their garbage to a later drain. */
let drainsToSkip: number = 0;

onDetach((): void => {
  drainsToSkip = 0;
});

/**
 * Gives up the count of a reference that was just taken out of a shared word, and tries to free it as this
 * section ends. 0 is allowed. Never throws.
 */
export function retire(ref: Ref): void {
  if (ref === 0) return;
  retireLater(ref);
  self.drainWanted = true;
}

/** As `retire`, but cheaper: a small block waits for a batch to fill. Not for roots of large structures. */
export function retireLater(ref: Ref): void {
  if (ref === 0) return;
  refreshViews();
  shade(ref);
  if (words[self.threadState + ThreadState.BATCH_LENGTH] === ThreadState.BATCH_SIZE) {
    enqueue(takeBatch(self.threadState));
  }
  const length = words[self.threadState + ThreadState.BATCH_LENGTH] + 1;
  words[self.threadState + ThreadState.BATCH + length - 1] = ref;
  words[self.threadState + ThreadState.BATCH_LENGTH] = length;
  if (length === ThreadState.BATCH_SIZE || unitsOf(ref) > LARGEST_BATCHED_UNITS || tiny)
    self.drainWanted = true;
}

/** Empties a state block's batch. The caller now owns the counts. */
export function takeBatch(threadState: number): Ref[] {
  const refs: Ref[] = [];
  for (let i = words[threadState + ThreadState.BATCH_LENGTH] - 1; i >= 0; i--) {
    const ref = words[threadState + ThreadState.BATCH + i];
    if (ref !== 0) refs.push(ref);
    words[threadState + ThreadState.BATCH + i] = 0;
  }
  words[threadState + ThreadState.BATCH_LENGTH] = 0;
  return refs;
}

/** Hands counts to `INCOMING`. */
export function enqueue(refs: readonly Ref[]): void {
  if (refs.length === 0) return;
  const batch = tryAllocateReserved(Batch.ENTRIES + refs.length, 1 + refs.length);
  if (batch === 0 && refs.length > FEWEST_ENTRIES) {
    // A full heap may have only small gaps left.
    enqueue(refs.slice(0, refs.length >> 1));
    enqueue(refs.slice(refs.length >> 1));
    return;
  }
  if (batch === 0 || !lockHeap()) {
    noteLeak();
    return;
  }
  const at = wordOf(batch);
  if (isMarking()) [...refs, words[Header.INCOMING]].forEach(shade);
  for (let i = 0; i < refs.length; i++) words[at + Batch.ENTRIES + i] = refs[i];
  words[at + Batch.NEXT] = words[Header.INCOMING];
  words[Header.INCOMING] = batch;
  unlockHeap();
}

/** Empties one of the two lists. The caller now owns its count. Needs `Header.LOCK`. */
function takeList(list: Header.INCOMING | Header.WAITING): Ref {
  const first = words[list];
  words[list] = 0;
  return first;
}

/**
 * Frees what is past its grace period, without waiting for any reader. Runs last in a write section, when this thread has
 * stopped using what it read. Returns the slot of a thread that holds the rest up, or 0.
 */
export function drain(): number {
  self.drainWanted = false;
  if (self.threadState !== 0) enqueue(takeBatch(self.threadState));
  if (!lockHeap()) return 0;
  const reclaimable: Ref[] = [];
  let blockingReader = words[Header.WAITING] === 0 ? 0 : findBlockingReader(Slot.SEEN);
  if (blockingReader === 0) {
    if (words[Header.WAITING] !== 0) reclaimable.push(takeList(Header.WAITING));
    if (words[Header.INCOMING] !== 0) {
      blockingReader = beginGracePeriod(Slot.SEEN);
      if (blockingReader === 0) reclaimable.push(takeList(Header.INCOMING));
      else words[Header.WAITING] = takeList(Header.INCOMING);
    }
  }
  unlockHeap();
  releaseReclaimable(reclaimable);
  trimIfDue();
  return blockingReader;
}

/**
 * Drains at the end of a write. A drain looks at every pin, so where there are many, several writes share one.
 * The heap never grows for that: `collect` always drains first.
 */
export function drainIfDue(): void {
  self.drainWanted = false;
  if (drainsToSkip === 0) drain();
  else drainsToSkip--;
}

/** Releases references whose grace period is over. Those that are pinned go round again. */
function releaseReclaimable(reclaimable: Ref[]): void {
  if (reclaimable.length === 0) return;
  const stillPinned: Ref[] = [];
  releaseAll(reclaimable, allPins(), stillPinned);
  drainsToSkip = Math.floor(placesScanned / PINS_PER_WRITE);
  enqueue(stillPinned);
}
