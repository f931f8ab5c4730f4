/** What tests, benchmarks and soaks use of heap/, as `#internal/heap`. The package does not export it. */

export { setBacking } from '../heap/alloc/backing.js';
export { allocate, noteLeak, release, retain, scoped } from '../heap/alloc/blocks.js';
export { lockHeap } from '../heap/alloc/free-space.js';
export { setWord } from '../heap/alloc/journal.js';
export { attach, detach } from '../heap/attach.js';
export { createHeap } from '../heap/create.js';
export { Block, Cell, Format, Header, Mode, Slot, Sweep, Tokens } from '../heap/layout.js';
export { bytes, data, ints, wordOf, words } from '../heap/memory.js';
export { HANDLE, SharedObject } from '../heap/objects/shared-object.js';
export { enqueue, retireLater, takeBatch } from '../heap/reclaim/limbo.js';
export { allPins } from '../heap/reclaim/pin-table.js';
export { collect, withWritersStopped } from '../heap/reclaim/recovery.js';
export { beginRead, endRead, write } from '../heap/reclaim/sections.js';
export { addThreadRoot, releaseThreadRoot } from '../heap/reclaim/thread-roots.js';
export { tryAtSafepoint } from '../heap/reclaim/write-section.js';
export { self } from '../heap/self.js';
export { shadeReferences } from '../heap/sweep/colors.js';
export { sweepSlice } from '../heap/sweep/sweep.js';
export { acquireLatch, latch } from '../heap/threads/latch.js';
export { isBlocked, probeAll } from '../heap/threads/registry.js';
export { verifyHeap } from '../heap/verify.js';
export { StalledError } from '../heap/wait/backoff.js';
export { atomicsFutex, futex, messageFutex } from '../heap/wait/futex.js';
export { raise } from '../heap/wait/signal.js';
export { POLL_INTERVAL_MS, waitAsync, waitSync } from '../heap/wait/wait.js';
