/**
 * Critical sections in the manner of read-copy-update (RCU), with a counter for each thread and no global epoch.
 * What crossbeam-epoch calls `pin()` is a section here; our pins are hazard pointers (see pins.ts).
 *
 * Every access to blocks happens in a section. Sections are short, do not nest, and run no user code.
 *
 * A read section is two stores to the thread's own slot. It never waits, and every block it reaches through
 * `loadRef` stays valid until it ends (see limbo.ts).
 *
 * A write section can also allocate, count, latch and retire (see write-section.ts). A thread that dies in one can
 * only leak; its `STATE` then tells survivors to sweep.
 */
import { HeapFullError } from '../../common/errors.js';
import { isNearLimit, memoryLimit } from '../../platform/container-memory.js';
import { backing } from '../alloc/backing.js';
import { NoRoom } from '../alloc/blocks.js';
import { growthStep } from '../alloc/growth.js';
import { abandonSection, cleanups, watchForInterruption } from '../interruption.js';
import { Format, Header, Section, Slot } from '../layout.js';
import { ints, racyWords, tiny, words } from '../memory.js';
import { AllocationMode, self } from '../self.js';
import { collect, sweepInPassing, withWritersStopped } from './recovery.js';
import { runSection } from './write-section.js';

/** A caller is asked to evict only if it holds this many times what it wants, and this share of the memory. */
const EVICTION_MARGIN: number = 4;
const LEAST_EVICTABLE_SHARE: number = 1 / 64;

/** Pair with `endRead` in a `finally`, unless nothing between them can throw. */
export function beginRead(): void {
  if (self.writing) abandonSection();
  if (!cleanups.watching) watchForInterruption();
  const serial = (self.serial + Section.SERIAL_STEP) & Section.SERIAL_MASK;
  self.serial = serial;
  Atomics.store(ints, self.slot + Slot.STATE, serial | Section.READING);
}

export function endRead(): void {
  Atomics.store(ints, self.slot + Slot.STATE, 0);
}

/** Runs `step` in a read section. A hot path pairs the two functions above itself, and makes no closure. */
export function inReadSection<R>(step: () => R): R {
  beginRead();
  try {
    return step();
  } finally {
    endRead();
  }
}

/**
 * Runs `step` in a write section. If an allocation finds no room, `step` is unwound and run again after room
 * has been made, so it must allocate all it needs before it changes anything, in the heap or outside it.
 * Latches and `scoped` counts are released either way. `name` is the object to blame for a full heap.
 *
 * A caller that can make room itself passes `evictable`, which tells how many bytes it could give up. It gets a
 * `HeapFullError` sooner: instead of a wait for a whole sweep, and instead of growth that would endanger a container.
 */
export function write<R>(name: string | undefined, step: () => R, evictable?: () => number): R {
  if (self.sweepWanted) sweepInPassing();
  for (let mode = AllocationMode.REUSE; ; ) {
    try {
      return runSection(step, mode);
    } catch (error) {
      if (!(error instanceof NoRoom)) throw error;
      mode = makeRoom(mode, name, error.bytes, evictable?.() ?? 0);
    }
  }
}

/** As `write`, for a step that removes data: its copies may use the reserve, so a full heap can be emptied. */
export function writeToFree<R>(name: string | undefined, step: () => R): R {
  self.freeing = true;
  try {
    return write(name, step);
  } finally {
    self.freeing = false;
  }
}

function makeRoom(
  failed: AllocationMode,
  name: string | undefined,
  bytes: number,
  evictable: number,
): AllocationMode {
  const canEvict = evictable >= bytes * EVICTION_MARGIN;
  if (failed === AllocationMode.REUSE) {
    collect();
    return canEvict && !tiny && isMemoryTight(bytes, evictable)
      ? AllocationMode.REUSE_OR_EVICT
      : AllocationMode.GROW;
  }
  if (failed === AllocationMode.GROW) {
    withWritersStopped((): void => {}, !canEvict || evictable < heapUsedBytes() * LEAST_EVICTABLE_SHARE);
    return AllocationMode.LAST;
  }
  throw new HeapFullError(
    name,
    bytes,
    heapUsedBytes(),
    words[Header.LIMIT] * Format.UNIT_BYTES,
    backing?.advice,
  );
}

function heapUsedBytes(): number {
  // Race: an estimate will do.
  return (racyWords[Header.USED] + words[Header.ARENA]) * Format.UNIT_BYTES;
}

/** Whether growing would bring the process close to its container's limit, and evicting would make a difference. */
function isMemoryTight(bytes: number, evictable: number): boolean {
  const limit = memoryLimit();
  if (evictable < limit * LEAST_EVICTABLE_SHARE) return false;
  const growth = Math.max(bytes, growthStep() * Format.UNIT_BYTES);
  const tight = isNearLimit(limit, heapUsedBytes(), growth);
  Atomics.store(words, Header.MEMORY_TIGHT, tight ? 1 : 0);
  return tight;
}
