/**
 * The pause of a thread that lets another go first: a writer (priority.ts) or a queue's waiter that keeps losing.
 *
 * Priority is a courtesy and not a lock. Correctness never depends on it, so it is always safe to revoke, and a
 * thread that has it and is stuck or dead stops nobody.
 */
import { host } from '../../platform/host.js';
import type { Token } from '../layout.js';
import { self } from '../self.js';
import { probe } from '../threads/registry.js';
import { Backoff, StalledError } from './backoff.js';

export interface PriorityClaim {
  /** The word that holds the owner's token. */
  readonly index: number;
  readonly owner: Token;
  stands(): boolean;
  hasLapsed(now: number): boolean;
  revoke(): void;
}

/** Whether this thread should make way for `owner`, which is 0 if nobody has priority. */
export function mustMakeWay(owner: Token): boolean {
  return owner !== 0 && owner !== self.token && host.canBlock();
}

/** Pauses until the claim is released, or revokes it if it lapses or its owner dies. Call it outside any section. */
export function makeWayFor(claim: PriorityClaim): void {
  const { index, owner } = claim;
  const backoff = new Backoff();
  try {
    while (claim.stands()) {
      if (backoff.pause(index, owner) && (claim.hasLapsed(host.now()) || !probe(owner))) claim.revoke();
    }
  } catch (error) {
    // There is no need to know whether the owner has died.
    if (!(error instanceof StalledError)) throw error;
    claim.revoke();
  }
}
