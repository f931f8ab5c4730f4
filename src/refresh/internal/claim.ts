/**
 * Keeps `keepFresh` and `replicate` off one object at the same time, where each would undo the other's work.
 * It is the flag handshake of Dekker's algorithm, with a refusal in place of the wait.
 *
 * Each has a word that names one of the threads running it. A thread stores its token and then reads the other
 * word, so of two that start together at least one is refused. When the named thread stops or dies, those that
 * remain put their own in at their next look; if the other kind has started in that gap, they are refused then.
 *
 * Nothing else depends on this: the two have separate locks and records (layout.ts).
 */

import { Cell } from '../../heap/layout.js';
import { words } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { self } from '../../heap/self.js';
import { isAlive, probe } from '../../heap/threads/registry.js';
import { raise } from '../../heap/wait/signal.js';
import { ConflictError } from '../errors.js';
import { Refresh } from './layout.js';

export type ClaimKind = Refresh.KEEPING | Refresh.REPLICATING;

/** Makes or renews this thread's claim. Throws `ConflictError` if a live thread has one of the other kind. */
export function claim(handle: Handle, kind: ClaimKind): void {
  const cell = handle.cell();
  const claimant = Atomics.load(words, cell + kind);
  if (claimant !== 0 && isAlive(claimant)) return;
  Atomics.store(words, cell + kind, self.token);
  const other = Atomics.load(
    words,
    cell + (kind === Refresh.KEEPING ? Refresh.REPLICATING : Refresh.KEEPING),
  );
  if (other === 0 || !probe(other)) return;
  releaseClaim(handle, kind);
  throw new ConflictError(handle.name);
}

/** Withdraws it, and wakes the others so that they renew theirs. Never throws. */
export function releaseClaim(handle: Handle, kind: ClaimKind): void {
  if (handle.destroyed) return;
  Atomics.compareExchange(words, handle.at + kind, self.token, 0);
  raise(handle.at + Cell.SIGNAL);
}
