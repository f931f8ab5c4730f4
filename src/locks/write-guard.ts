import { OnecopyError } from '../common/errors.js';
import { Guard } from './guard.js';
import { GuardState, ownershipOf, releaseOwnership } from './internal/guard-base.js';

export const READ_WEIGHT: number = 1;

/** A held write lock. */
export class WriteGuard extends Guard {
  /**
   * Turns this into a read guard, and returns it. Atomic, so no writer gets in between; waits for no holder.
   */
  downgrade(): Guard {
    const ownership = ownershipOf(this, 'downgrade');
    const { lock, weight } = ownership;
    if (weight === READ_WEIGHT) {
      const message = 'downgrade() was called twice. This is a read guard now: unlock() it.';
      throw new OnecopyError('ERR_NOT_HELD', lock.handle.name, message);
    }
    releaseOwnership(ownership, weight - READ_WEIGHT, GuardState.HELD);
    return this;
  }
}
