import { GuardBase, OWNERSHIP, releaseHeld } from './internal/guard-base.js';
import { warnOfCount } from './internal/surplus.js';

/** The permits that one call got from a `Semaphore`. */
export class Permit extends GuardBase {
  /** Gives them back. Atomic; waits for no holder. Throws if they have been given back already. */
  release(): void;
  release(surplus?: unknown): void {
    const { lock, weight } = this[OWNERSHIP];
    warnOfCount(lock.handle.name, 'release()', surplus, weight, 'It gives back all that its call acquired.');
    releaseHeld(this, 'release');
  }
}
