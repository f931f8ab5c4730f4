/**
 * Recovery for an operation that is cut short in a thread that lives on. It is a stack of clean-up handlers, like
 * that of `pthread_cleanup_push`.
 *
 * A stack overflow can strike at any call, and leaves no stack for the `catch`. A `node:vm` timeout, or Ctrl-C in
 * the REPL, runs no `catch` or `finally` at all. Either leaves what a death would, but no other thread may take it
 * over. So nothing here depends on an error's class, or on a handler having run. An operation says beforehand how
 * to put things right, and a microtask is queued beforehand too:
 *
 *   const depth = pushCleanup(operation);
 *   try {
 *     ...                          // synchronous
 *     popCleanup(depth);           // nothing is left to put right
 *   } catch (error) {
 *     cleanups.running = depth;    // no call, so it cannot overflow
 *     recoverPending();            // optional, and may
 *     throw error;
 *   }
 *
 * No synchronous operation is running when a microtask does, so whatever the microtask finds was cut short. It
 * runs as soon as the thread's stack is empty, and needs no turn of the event loop. A section needs no handler,
 * and runs no user code: so the thread's next section also knows that an open one was cut short.
 */
import { DestroyedError } from '../common/errors.js';
import { host } from '../platform/host.js';
import { scope } from './alloc/blocks.js';
import { Header, Slot, Tokens } from './layout.js';
import { words } from './memory.js';
import { onDetach, self } from './self.js';
import { heldLatches } from './threads/latch.js';
import { abandonSlot } from './threads/registry.js';
import { StalledError } from './wait/backoff.js';

export interface Recoverable {
  /** Finishes or undoes whatever was cut short. It may be cut short too, and may find nothing to do. */
  recover(): void;
}

interface Cleanups {
  /** How many of the stack's handlers belong to operations that may still be running. */
  running: number;
  /** Whether the microtask is queued. */
  watching: boolean;
  recovering: boolean;
}

const STALLED_RETRY_MS: number = 20;

export const cleanups: Cleanups = { running: 0, watching: false, recovering: false };

const stack: (Recoverable | undefined)[] = [];
/** The handlers of operations that are known to have been cut short. */
const pending: Set<Recoverable> = new Set();
let resolved: Promise<void> | undefined;

onDetach((): void => {
  stack.length = cleanups.running = 0;
  pending.clear();
});

/** Queues the microtask, unless it is queued. Fake timers replace `queueMicrotask`, but leave promises alone. */
export function watchForInterruption(): void {
  if (cleanups.watching) return;
  resolved ??= Promise.resolve();
  resolved.then(recoverAll);
  cleanups.watching = true;
}

function recoverAll(): void {
  cleanups.watching = cleanups.recovering = false;
  cleanups.running = 0;
  self.freeing = false;
  const inSection = self.writing || (self.token !== 0 && words[self.slot + Slot.STATE] !== 0);
  if (!inSection && stack.length === 0 && pending.size === 0) return;
  try {
    if (inSection) abandonSection();
  } catch (error) {
    host.warn(error);
  }
  runPending(true);
}

/** Gives up the open section as a death would: its latches pass on, and what it owned is left to a sweep. */
export function abandonSection(): void {
  if (self.writing) {
    Atomics.store(words, Header.DIRTY, 1);
    for (const index of [...heldLatches, self.latching, Header.LOCK, Header.SAFEPOINT]) {
      if (index !== 0) Atomics.compareExchange(words, index, self.token, Tokens.NOBODY);
    }
    heldLatches.length = scope.length = self.latching = 0;
    abandonSlot();
  }
  Atomics.store(words, self.slot + Slot.STATE, 0);
  self.writing = false;
}

/** Registers a synchronous operation's handler, before the operation takes anything. Returns its depth. */
export function pushCleanup(operation: Recoverable): number {
  if (!cleanups.watching) watchForInterruption();
  if (stack.length !== cleanups.running) collectInterrupted();
  stack.push(operation);
  return cleanups.running++;
}

/** Removes a handler without running it. Any above it belong to operations that were cut short. */
export function popCleanup(depth: number): void {
  if (stack.length === depth + 1) stack.pop();
  else if (stack.length > depth) stack[depth] = undefined;
  cleanups.running = depth;
}

/** As `try { return body(); } finally { cleanup.recover(); }`, but `cleanup` runs however `body` is cut short. */
export function withCleanup<R>(cleanup: Recoverable, body: () => R): R {
  const depth = pushCleanup(cleanup);
  try {
    return body();
  } finally {
    try {
      cleanup.recover();
    } finally {
      cleanups.running = depth;
    }
    popCleanup(depth);
  }
}

/** Runs `body`, and `operation.recover()` only if that throws or is cut short. */
export function withRecovery<R>(operation: Recoverable, body: () => R): R {
  const depth = pushCleanup(operation);
  try {
    const result = body();
    popCleanup(depth);
    return result;
  } catch (error) {
    cleanups.running = depth;
    recoverPending();
    throw error;
  }
}

function collectInterrupted(): void {
  while (stack.length > cleanups.running) {
    const operation = stack[stack.length - 1];
    if (operation !== undefined) pending.add(operation);
    stack.pop();
  }
  cleanups.running = stack.length;
}

/**
 * Runs the handlers of operations that are known to have been cut short, innermost first. One that fails is left
 * to the microtask. Call it outside any section and any blocking wait.
 */
export function recoverPending(): void {
  if (self.writing) abandonSection();
  if ((stack.length !== cleanups.running || pending.size !== 0) && !cleanups.recovering) runPending(false);
}

function runPending(hasStack: boolean): void {
  collectInterrupted();
  cleanups.recovering = true;
  try {
    for (const operation of pending) if (tryRecover(operation, hasStack)) pending.delete(operation);
  } finally {
    cleanups.recovering = false;
  }
  if (pending.size === 0) return;
  if (hasStack) host.setTimer(recoverAll, STALLED_RETRY_MS, false);
  else watchForInterruption();
}

/** Returns false if it is worth trying again. */
function tryRecover(operation: Recoverable, hasStack: boolean): boolean {
  try {
    operation.recover();
  } catch (error) {
    if (error instanceof DestroyedError) return true;
    if (error instanceof StalledError || !hasStack) return false;
    host.warn(error);
  }
  return true;
}
