import { releasedUnits } from './alloc/backing.js';
import { joinHeap } from './attach.js';
import { Format, Header } from './layout.js';
import { racyWords, words } from './memory.js';
import { forgetDestroyed } from './objects/handle.js';
import { measureObjects, type ObjectStats } from './objects/measure.js';
import { MaxPauses, reclaimAll, withCachesFlushed } from './reclaim/recovery.js';
import { liveIds, probeIfShared } from './threads/registry.js';

export type { ObjectStats };

export interface HeapUsage {
  /** In use by objects, open snapshots and threads' bookkeeping. From `heapUsage()`, it may include garbage. */
  readonly liveBytes: number;
  /** Taken from the system. It is reused, and only a heap that processes share gives any back. */
  readonly committedBytes: number;
  readonly maxBytes: number;
  /** Live threads that have used the heap. */
  readonly threads: number;
}

export interface HeapStats extends HeapUsage {
  /** In order of name. */
  readonly objects: ObjectStats[];
}

/** The heap's totals, as they stand. It never waits or holds anybody up, and takes no longer for a larger heap. */
export function heapUsage(): HeapUsage {
  joinHeap();
  probeIfShared();
  return {
    // Race: the allocator may be changing it, and any of its values will do.
    liveBytes: racyWords[Header.USED] * Format.UNIT_BYTES,
    committedBytes: (Atomics.load(words, Header.COMMITTED) - releasedUnits()) * Format.UNIT_BYTES,
    maxBytes: words[Header.LIMIT] * Format.UNIT_BYTES,
    threads: liveIds().size,
  };
}

/**
 * Reclaims what can be reclaimed, then measures the heap. It takes time in proportion to the number of blocks, so
 * call `heapUsage` if the totals will do. It holds up writers for a few milliseconds at a time, and never readers.
 */
export function heapStats(): HeapStats {
  joinHeap();
  forgetDestroyed();
  const objects = measureObjects();
  objects.sort((a: ObjectStats, b: ObjectStats): number => (a.name < b.name ? -1 : 1));
  reclaimAll(MaxPauses.BEFORE_MEASURING, true);
  return { ...withCachesFlushed(heapUsage), objects };
}
