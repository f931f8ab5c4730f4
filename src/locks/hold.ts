// It defines Symbol.dispose where the runtime does not.
import '../platform/host.js';
import { OnecopyError } from '../platform/errors.js';
import type { Lock } from './lock.js';
import { alarm, mendMishaps, mishaps } from './mishaps.js';

export const enum Holds {
  YES,
  /** Released for the length of a `Condition` wait. */
  LATER,
  NO,
}

/** The key of a guard's or permit's state, which is no part of the public API. */
export const GRANT: unique symbol = Symbol('grant');

export interface Grant {
  readonly lock: Lock;
  weight: number;
  holds: Holds;
  abandoned: boolean;
}

const INSPECT: unique symbol = Symbol.for('nodejs.util.inspect.custom');

/** What guards and permits have in common. They cannot leave the thread that got them. */
export abstract class Hold {
  /** @internal */
  declare readonly [GRANT]: Grant;

  /** @internal */
  constructor(lock: Lock, weight: number, abandoned: boolean) {
    this[GRANT] = { lock, weight, holds: Holds.YES, abandoned };
  }

  /** Whether the last holder died holding this, so that what it protects may be half changed. */
  get abandoned(): boolean {
    return this[GRANT].abandoned;
  }

  /** Whether this is still held. */
  get held(): boolean {
    return this[GRANT].holds === Holds.YES;
  }

  /** Releases, unless that has been done. Atomic; waits for no holder. */
  [Symbol.dispose](): void {
    const grant = this[GRANT];
    if (grant.holds === Holds.YES) giveBack(grant, grant.weight, Holds.NO);
    else grant.holds = Holds.NO;
  }

  /** @internal */
  [INSPECT](): string {
    const state = `${this.held ? 'held' : 'released'}${this.abandoned ? ', abandoned' : ''}`;
    return `${this.constructor.name}(${JSON.stringify(this[GRANT].lock.handle.name)}) <${state}>`;
  }
}

/** The state of a guard or permit that `method` needs to be held. */
export function heldGrant(hold: Hold, method: string): Grant {
  const grant = hold[GRANT];
  if (grant.holds !== Holds.YES) throw notHeld(grant, method);
  return grant;
}

/** Releases a guard or permit that must be held. */
export function releaseHeld(hold: Hold, method: string): void {
  const grant = heldGrant(hold, method);
  giveBack(grant, grant.weight, Holds.NO);
}

/** Releases `weight` of a grant that is held, which is then as `holds` says. */
export function giveBack(grant: Grant, weight: number, holds: Holds): void {
  const { lock } = grant;
  grant.holds = holds;
  if (holds === Holds.YES) grant.weight -= weight;
  lock.granted -= weight;
  try {
    lock.release(weight);
  } catch (error) {
    if (error instanceof RangeError) {
      mishaps.add(lock);
      alarm.pop()?.();
    }
    throw error;
  }
  if (mishaps.size !== 0) mendMishaps();
}

function notHeld({ lock, holds }: Grant, method: string): OnecopyError {
  const why =
    holds === Holds.NO
      ? 'after it was released. Release it once, or let run() or `using` do so'
      : 'during a Condition wait. Await the wait first';
  return new OnecopyError('ERR_NOT_HELD', lock.handle.name, `${method}() was called ${why}.`);
}
