/**
 * A contention manager for optimistic writes, which read a value, compute the next, and commit unless another writer
 * got there first.
 *
 * Some writer always wins, but a slow one could lose for ever to a stream of quick ones. So a writer that has lost
 * a few quick attempts, or a slow one, puts its token in the object's priority word, and the others wait before
 * they commit. After that it can lose once to each thread that was already past its look at the word, and no more.
 *
 *   | OWNER | UNTIL |      two words of the object's cell, from `field` on
 *
 * The others wait (see make-way.ts) until `UNTIL`, which allows a few times what the writer's longest attempt took,
 * and then clear the word. If the writer was only slow, its next allowance is that many times longer again. They also
 * pass a writer whose attempt is waiting for a lock: they may be what it waits for, and each of its allowances would
 * then run out in turn.
 */
import { host } from '../../platform/host.js';
import { withCleanup } from '../interruption.js';
import { Slot, type Token } from '../layout.js';
import { ints, longs, words } from '../memory.js';
import type { Handle } from '../objects/handle.js';
import { self } from '../self.js';
import { slotNumberOf, threadSlotAt } from '../threads/registry.js';
import { makeWayFor, mustMakeWay } from './make-way.js';

const enum Priority {
  OWNER = 0,
  UNTIL = 1,
}

/** An attempt that takes this long is not worth losing twice. */
const SLOW_ATTEMPT_MS: number = 10;
const LEAST_PRIORITY_MS: number = 1000;
const LONGEST_PRIORITY_MS: number = 2 ** 30;
const PRIORITY_FACTOR: number = 4;

/** Waits while the writer that has priority now, if another has, keeps it. Call it outside any section. */
export function yieldToPriority(handle: Handle, field: number): void {
  const at = handle.cell() + field;
  const owner = Atomics.load(words, at + Priority.OWNER);
  if (mustMakeWay(owner)) awaitOwner(at, owner);
}

function awaitOwner(at: number, owner: Token): void {
  const index = at + Priority.OWNER;
  // `UNTIL` is stored after `OWNER`, so at first it may be an earlier writer's.
  const earliest = host.now() + LEAST_PRIORITY_MS;
  makeWayFor({
    index,
    owner,
    stands: (): boolean => Atomics.load(words, index) === owner,
    hasLapsed: (now: number): boolean =>
      (now > earliest && ((now - Atomics.load(ints, at + Priority.UNTIL)) | 0) > 0) ||
      isInWaitForGraph(owner),
    revoke: (): unknown => Atomics.compareExchange(words, index, owner, 0),
  });
}

/** Whether the thread has been waiting for a lock, a key or a load for a poll interval, with no timeout. */
function isInWaitForGraph(token: Token): boolean {
  return (
    Number(Atomics.load(longs, (threadSlotAt(slotNumberOf(token)) + Slot.WAIT_FOR) / 2) >> 32n) === token
  );
}

/** Returns whether it got the priority, which a thread that cannot block does only if nobody has it. */
function takePriority(handle: Handle, field: number, attemptMs: number): boolean {
  const at = handle.cell() + field;
  for (;;) {
    const owner = Atomics.compareExchange(words, at + Priority.OWNER, 0, self.token);
    if (owner === 0 || owner === self.token) break;
    if (!host.canBlock()) return false;
    yieldToPriority(handle, field);
  }
  const allowance = Math.min(Math.max(PRIORITY_FACTOR * attemptMs, LEAST_PRIORITY_MS), LONGEST_PRIORITY_MS);
  Atomics.store(ints, at + Priority.UNTIL, host.now() + allowance);
  return true;
}

/**
 * For a writer that has lost its first attempt: calls `attempt` until it returns something other than `undefined`.
 * Each attempt must call `yieldToPriority` before it commits. It is told whether it has priority.
 */
export function retryWithPriority<R>(
  handle: Handle,
  field: number,
  quickLosses: number,
  attempt: (hasPriority: boolean) => R | undefined,
): R {
  let wantsPriority = false;
  const recover = (): void => {
    if (wantsPriority) Atomics.compareExchange(words, handle.at + field + Priority.OWNER, self.token, 0);
  };
  return withCleanup({ recover }, (): R => {
    for (let losses = 1, longest = 0; ; losses++) {
      wantsPriority = losses >= quickLosses || longest >= SLOW_ATTEMPT_MS;
      const hasPriority = wantsPriority && takePriority(handle, field, longest);
      const start = host.now();
      const result = attempt(hasPriority);
      if (result !== undefined) return result;
      longest = Math.max(longest, host.now() - start);
    }
  });
}
