/**
 * Optimistic writes: read an edition, compute the next, publish unless another writer got there first.
 *
 * Some writer always wins, but a slow one could lose for ever to a stream of quick ones. So one that has lost a
 * few times puts its token in `Published.TURN`, and others pause before they publish. That is a courtesy and not
 * a lock: correctness never depends on it, and the pause is bounded, so a stuck writer stops nobody.
 */
import { Backoff } from '../heap/backoff.js';
import type { Handle } from '../heap/handle.js';
import { words } from '../heap/memory.js';
import { onDetach, self } from '../heap/self.js';
import { probe } from '../heap/threads.js';
import { OnecopyError } from '../platform/errors.js';
import { host } from '../platform/host.js';
import { Published } from './edition.js';

const LOSSES_BEFORE_TURN: number = 3;
const LONGEST_PAUSE_MS: number = 1000;

interface Attempt {
  readonly handle: Handle;
  /** How many more times its callback may write to the object that it is computing the next edition of. */
  tolerance: number;
}

/** This thread's optimistic writes in progress, outermost first. */
const attempts: Attempt[] = [];

onDetach((): void => {
  attempts.length = 0;
});

/** Call it before each write, outside any section. */
export function beforeWrite(handle: Handle): void {
  for (const attempt of attempts) {
    if (attempt.handle !== handle || attempt.tolerance-- > 0) continue;
    throw new OnecopyError(
      'ERR_REENTRANT_WRITE',
      handle.name,
      'an update callback wrote to the object it is updating, so the update could never finish. Change only ' +
        'the draft, or return the new value.',
    );
  }
  giveWay(handle);
}

function giveWay(handle: Handle): void {
  const turn = handle.cell() + Published.TURN;
  const owner = words[turn];
  if (owner === 0 || owner === self.token || !host.canBlock()) return;
  const backoff = new Backoff();
  const deadline = host.now() + LONGEST_PAUSE_MS;
  while (Atomics.load(words, turn) === owner) {
    if (backoff.pause(turn, owner) && (!probe(owner) || host.now() > deadline)) {
      Atomics.compareExchange(words, turn, owner, 0);
    }
  }
}

/** Calls `attempt` until it returns something other than `undefined`. */
export function optimistically<R>(handle: Handle, tolerance: number, attempt: () => R | undefined): R {
  beforeWrite(handle);
  attempts.push({ handle, tolerance });
  let losses = 0;
  try {
    for (; ; losses++) {
      const result = attempt();
      if (result !== undefined) return result;
      giveWay(handle);
      if (losses + 1 < LOSSES_BEFORE_TURN) continue;
      const turn = handle.cell() + Published.TURN;
      Atomics.compareExchange(words, turn, 0, self.token);
    }
  } finally {
    attempts.pop();
    if (losses >= LOSSES_BEFORE_TURN)
      Atomics.compareExchange(words, handle.at + Published.TURN, self.token, 0);
  }
}
