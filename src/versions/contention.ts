/**
 * Optimistic writes: read a version, compute the next, publish unless another writer got there first. A writer that
 * keeps losing is given priority (see heap/wait/priority.ts).
 */

import { OnecopyError } from '../common/errors.js';
import { isOffStack } from '../common/stack.js';
import { withCleanup } from '../heap/interruption.js';
import type { Handle } from '../heap/objects/handle.js';
import { onDetach } from '../heap/self.js';
import { retryWithPriority, yieldToPriority } from '../heap/wait/priority.js';
import { Versioned } from './version.js';

const LOSSES_BEFORE_PRIORITY: number = 3;

interface Attempt {
  readonly handle: Handle;
  /** How many more times its callback may write to the object that it is computing the next version of. */
  nestedWritesLeft: number;
}

/** This thread's optimistic writes in progress, outermost first. */
const attempts: Attempt[] = [];

onDetach((): void => {
  attempts.length = 0;
});

/** Call it before each write, outside any section. */
export function beforeWrite(handle: Handle): void {
  for (const attempt of attempts) {
    if (attempt.handle !== handle || attempt.nestedWritesLeft-- > 0) continue;
    if (isOffStack(attemptUntilDone)) {
      attempts.length = 0;
      return;
    }
    throw new OnecopyError(
      'ERR_REENTRANT_WRITE',
      handle.name,
      'an update callback wrote to the object it is updating, so the update could never finish. Change only ' +
        'the draft, or return the new value.',
    );
  }
}

/** Waits while another writer has priority. Call it just before publishing, outside any section. */
export function yieldToPriorityWriter(handle: Handle): void {
  yieldToPriority(handle, Versioned.PRIORITY);
}

/** Calls `attempt` until it returns something other than `undefined`. */
export function optimistically<R>(handle: Handle, nestedWritesLeft: number, attempt: () => R | undefined): R {
  beforeWrite(handle);
  const own: Attempt = { handle, nestedWritesLeft };
  const recover = (): void => {
    const position = attempts.lastIndexOf(own);
    if (position >= 0) attempts.splice(position, 1);
  };
  return withCleanup({ recover }, (): R => attemptUntilDone(own, attempt));
}

function attemptUntilDone<R>(own: Attempt, attempt: () => R | undefined): R {
  const { handle } = own;
  attempts.push(own);
  const attemptInTurn = (): R | undefined => {
    yieldToPriorityWriter(handle);
    return attempt();
  };
  // The first attempt is not timed, so that a writer with no contention never reads the clock.
  const result = attemptInTurn();
  if (result !== undefined) return result;
  return retryWithPriority(handle, Versioned.PRIORITY, LOSSES_BEFORE_PRIORITY, attemptInTurn);
}
