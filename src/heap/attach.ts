import { checkChoice, checkInteger, checkOptions } from '../common/checks.js';
import { OnecopyError } from '../common/errors.js';
import { warnIfClustered } from '../platform/cluster.js';
import { host } from '../platform/host.js';
import type { Extension } from '../platform/host-types.js';
import { allocateReserved } from './alloc/blocks.js';
import { checkFormat, createHeap, MAX_HEAP_BYTES, MIN_HEAP_BYTES } from './create.js';
import { adjustResetCount } from './epoch.js';
import { extendFor, extensionOf } from './extension.js';
import { Header, Slot, ThreadState } from './layout.js';
import { buffer, mapHeap, racyWords, wordOf, words } from './memory.js';
import { addPinChunk } from './reclaim/pins.js';
import { releaseThreadState } from './reclaim/recovery.js';
import { write } from './reclaim/sections.js';
import { resetSelf, self } from './self.js';
import { publishLiveness } from './threads/liveness.js';
import { claimSlot, exitListener } from './threads/registry.js';

export interface ConfigureOptions {
  /** The most memory the heap may take: 64 KiB to 32 GiB. By default what the runtime allows, up to 4 GiB. */
  readonly maxBytes?: number | undefined;
  /**
   * Lets a worker that inherited no heap start one, for itself and the workers it starts. In a process of
   * `node:cluster` or PM2, it says that a private heap is intended.
   */
  readonly root?: boolean | undefined;
  /** How much each thread may keep of the values it reads most: 0 to 1 GiB, by default 2 MiB. It can be changed later. */
  readonly decodedCacheBytes?: number | undefined;
}

/** Names a heap. Send it by `postMessage` or `workerData`, and pass it to `attachHeap`. */
export interface HeapHandle {
  readonly buffer: SharedArrayBuffer;
  /** @internal */
  readonly extension?: Extension;
}

/** The steps of joining a heap. Each is noted once it is complete, and one that is cut short can be repeated. */
const enum Stage {
  DETACHED,
  MAPPED,
  WATCHED,
  JOINED,
}

let stage: Stage = Stage.DETACHED;
/** Whether this thread watches for others' exits, which outlasts a heap. */
let watching: boolean = false;
/** Resolves once this thread's death would be noticed. */
let watched: Promise<void> | undefined;
const attachHooks: (() => void)[] = [];

// A worker may start others before it uses the heap itself, or never use it.
host.onParenthood((): void => {
  try {
    joinHeap();
  } catch (error) {
    host.warn(error);
  }
});

/** Registers what to do once this thread has a heap. */
export function onAttach(hook: () => void): void {
  attachHooks.push(hook);
}

/**
 * Starts the heap with these settings. Call it before the first shared object is opened and before workers
 * are started. Where the heap already exists, it only checks that `maxBytes` agrees.
 */
export function configure(options: ConfigureOptions = {}): void {
  checkOptions(undefined, options, ['maxBytes', 'root', 'decodedCacheBytes']);
  const { maxBytes, root, decodedCacheBytes } = options;
  if (decodedCacheBytes !== undefined)
    checkInteger(undefined, 'decodedCacheBytes', decodedCacheBytes, 0, 2 ** 30);
  checkChoice(undefined, 'root', root, [true, false]);
  if (maxBytes !== undefined) checkInteger(undefined, 'maxBytes', maxBytes, MIN_HEAP_BYTES, MAX_HEAP_BYTES);
  const heap = currentHeap() ?? startHeap(maxBytes, root === true);
  if (maxBytes !== undefined && heap.maxByteLength !== maxBytes) {
    throw new OnecopyError(
      'ERR_ALREADY_CONFIGURED',
      undefined,
      `the heap already exists with maxBytes ${heap.maxByteLength}. Call configure() once, before first use: ` +
        'put it in a module that is imported before any that opens a shared object.',
    );
  }
  attach(heap);
  if (decodedCacheBytes !== undefined) Atomics.store(words, Header.DECODED_CACHE, decodedCacheBytes + 1);
}

function startHeap(maxBytes: number | undefined, root: boolean): SharedArrayBuffer {
  if (!root && !host.isMainThread()) {
    throw new OnecopyError(
      'ERR_NO_HEAP',
      undefined,
      'this worker inherited no heap: it was started before its parent first used onecopy, or it runs in a ' +
        'browser. Import your shared state (or call configure()) in the parent before starting workers; or send ' +
        'heapHandle() to the worker and call attachHeap(handle) there; or call configure({ root: true }) in ' +
        'the worker to give it a heap of its own.',
    );
  }
  if (!root) warnIfClustered();
  return createHeap({ maxBytes });
}

/** The heap that this thread has joined, or would join on first use without starting one. */
export function currentHeap(): SharedArrayBuffer | undefined {
  return buffer ?? host.inheritedHeap();
}

/** Whether this thread has a heap, or would get one on first use. */
export function heapAvailable(): boolean {
  return buffer !== undefined || host.isMainThread() || host.inheritedHeap() !== undefined;
}

/** First use: finds or starts the heap, and takes a slot in it. */
export function joinHeap(): void {
  if (stage !== Stage.JOINED) attach(currentHeap() ?? startHeap(undefined, false));
}

/** A handle to this thread's heap, which is started if need be. */
export function heapHandle(): HeapHandle {
  joinHeap();
  const heap = buffer as SharedArrayBuffer;
  const extension = extensionOf(heap);
  return Object.freeze({ buffer: heap, ...(extension && { extension }) });
}

/**
 * Joins the heap that `heapHandle()` named in another thread. Doing so again is harmless. The heap can be used
 * at once, and errors are thrown at once. The promise never rejects: it resolves when other threads would notice
 * this one's termination, so a web worker should await it before it takes a lock or writes.
 */
export function attachHeap(handle: HeapHandle): Promise<void> {
  const heap: unknown = handle?.buffer;
  checkFormat(heap);
  const own = currentHeap();
  if (own !== undefined && !isSameHeap(own, heap)) {
    throw new OnecopyError(
      'ERR_OTHER_HEAP',
      undefined,
      'this thread already has a different heap. Call attachHeap() before any other use of onecopy.',
    );
  }
  attach(own ?? heap, handle.extension);
  return Promise.resolve(watched);
}

/** Each message makes a new object for the same memory, so heaps are told apart by their random seeds. */
function isSameHeap(a: SharedArrayBuffer, b: SharedArrayBuffer): boolean {
  const [first, second] = [new Uint32Array(a, 0, Header.WORDS), new Uint32Array(b, 0, Header.WORDS)];
  return first[Header.SEED_A] === second[Header.SEED_A] && first[Header.SEED_B] === second[Header.SEED_B];
}

/** Binds this thread to `heap`. After a failure or an interruption, the next call goes on from that step. */
export function attach(heap: SharedArrayBuffer, extension?: Extension): void {
  if (stage === Stage.JOINED) return;
  if (stage === Stage.DETACHED) {
    checkFormat(heap);
    extendFor(heap, extension);
    mapHeap(heap);
    host.shareWithWorkers(heap);
    // Race: a reset that overlaps this may count as before it or after it.
    adjustResetCount(-racyWords[Header.EPOCH]);
    stage = Stage.MAPPED;
  }
  if (!watching) {
    host.watchExits(exitListener);
    watching = true;
  }
  if (stage === Stage.MAPPED) {
    if (self.token === 0) claimSlot();
    watched = host.startLiveness(publishLiveness);
    stage = Stage.WATCHED;
  }
  write(undefined, initThreadState);
  stage = Stage.JOINED;
  for (const hook of attachHooks) hook();
}

function initThreadState(): void {
  if (self.threadState === 0) {
    releaseThreadState(self.slot);
    const state = allocateReserved(ThreadState.WORDS, ThreadState.REFS);
    words.fill(0, wordOf(state) + ThreadState.BATCH_LENGTH, wordOf(state) + ThreadState.WORDS);
    Atomics.store(words, self.slot + Slot.THREAD_STATE, state);
    self.threadState = wordOf(state);
  }
  addPinChunk();
}

/** Forgets the heap without touching it, as a death would. For the checker, which reuses its workers. */
export function detach(): void {
  resetSelf();
  mapHeap(undefined);
  stage = Stage.DETACHED;
}
