import { OnecopyError } from '../../common/errors.js';
import { printAs, titleOf } from '../../common/inspect.js';
import { cleanups, popCleanup, pushCleanup, recoverPending } from '../../heap/interruption.js';
import { threadOf } from '../../heap/threads/registry.js';
import type { ThreadInfo } from '../../platform/host-types.js';
import type { Lock } from './lock.js';

export const enum GuardState {
  HELD,
  /** Released for the length of a `Condition` wait. */
  SUSPENDED,
  RELEASED,
}

/** The key of a guard's or permit's state, which is no part of the public API. */
export const OWNERSHIP: unique symbol = Symbol('ownership');

export interface Ownership {
  readonly lock: Lock;
  weight: number;
  state: GuardState;
  /** The handle's, when the lock was taken. A reset of the heap leaves nothing to release. */
  epoch: number;
  abandonedBy: ThreadInfo | undefined;
}

/** The dead thread that the lock has just been taken from, if it was `abandoned`. */
export function deadHolder(lock: Lock, abandoned: boolean): ThreadInfo | undefined {
  return abandoned ? Object.freeze(threadOf(lock.abandonedBy)) : undefined;
}

/** What guards and permits have in common. They cannot leave the thread that got them. */
export abstract class GuardBase {
  /** @internal */
  declare readonly [OWNERSHIP]: Ownership;

  static {
    const title = (guard: GuardBase): string => {
      const state = `${guard.held ? 'held' : 'released'}${guard.abandoned ? ', abandoned' : ''}`;
      return `${titleOf(guard.constructor.name, guard[OWNERSHIP].lock.handle.name)} <${state}>`;
    };
    printAs(GuardBase.prototype, title);
  }

  /** @internal */
  constructor(lock: Lock, weight: number, abandoned: boolean) {
    this[OWNERSHIP] = {
      lock,
      weight,
      state: GuardState.HELD,
      epoch: lock.handle.epoch,
      abandonedBy: deadHolder(lock, abandoned),
    };
  }

  /** Whether the last holder died holding this, so that what it protects may be half changed. */
  get abandoned(): boolean {
    return this[OWNERSHIP].abandonedBy !== undefined;
  }

  /** If `abandoned`, the holder that died. Its `threadId` is -1 if nothing is remembered of it. */
  get abandonedBy(): ThreadInfo | undefined {
    return this[OWNERSHIP].abandonedBy;
  }

  /** Whether this is still held. */
  get held(): boolean {
    const { state, lock, epoch } = this[OWNERSHIP];
    return state === GuardState.HELD && !lock.handle.resetSince(epoch);
  }

  /** Releases, unless that has been done. Atomic; waits for no holder. */
  [Symbol.dispose](): void {
    const ownership = this[OWNERSHIP];
    if (ownership.state === GuardState.HELD)
      releaseOwnership(ownership, ownership.weight, GuardState.RELEASED);
    else ownership.state = GuardState.RELEASED;
  }
}

/** The state of a guard or permit that `method` needs to be held. */
export function ownershipOf(guard: GuardBase, method: string): Ownership {
  const ownership = guard[OWNERSHIP];
  if (ownership.state !== GuardState.HELD) throw notHeld(ownership, method);
  return ownership;
}

/** Releases a guard or permit that must be held. */
export function releaseHeld(guard: GuardBase, method: string): void {
  const ownership = ownershipOf(guard, method);
  releaseOwnership(ownership, ownership.weight, GuardState.RELEASED);
}

function unlocksAtOnce(lock: Lock): boolean {
  try {
    return lock.tryUnlockFast();
  } catch {
    // It was out of stack and changed nothing. The slower way can be finished later.
    return false;
  }
}

/** Releases `weight` of what is held, which is then in `state`. */
export function releaseOwnership(ownership: Ownership, weight: number, state: GuardState): void {
  // `ownership` is passed to no function, so that a guard that stays in its caller is optimised away.
  const { lock, epoch } = ownership;
  if ((epoch === lock.handle.epoch && unlocksAtOnce(lock)) || lock.handle.resetSince(epoch)) {
    ownership.state = state;
    return;
  }
  const depth = pushCleanup(lock);
  try {
    ownership.state = state;
    if (state === GuardState.HELD) ownership.weight -= weight;
    lock.granted -= weight;
    lock.release(weight);
    popCleanup(depth);
  } catch (error) {
    cleanups.running = depth;
    recoverPending();
    throw error;
  }
}

function notHeld({ lock, state }: Ownership, method: string): OnecopyError {
  const why =
    state === GuardState.RELEASED
      ? 'after it was released. Release it once, or let run() or `using` do so'
      : 'during a Condition wait. Await the wait first';
  return new OnecopyError('ERR_NOT_HELD', lock.handle.name, `${method}() was called ${why}.`);
}
