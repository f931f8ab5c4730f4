/**
 * The only place where a thread sleeps on a word of the heap, or wakes another. Call through `futex` each time:
 * a platform whose threads are in several processes replaces its members, and so does the checker.
 *
 * A word always changes before its sleepers are woken, and any wake-up may be spurious.
 */
import { host } from '../../platform/host.js';
import { mustAvoidWaitAsync } from '../../platform/wait-async.js';
import { Slot } from '../layout.js';
import { ints } from '../memory.js';
import { self } from '../self.js';
import { listenForMessage, ringByMessage } from './message-doorbell.js';

export interface Futex {
  /** Blocks while word `index` holds `value`, for at most `ms`. Returns whether that time ran out. */
  wait(index: number, value: number, ms: number): boolean;
  /** Wakes every thread that is blocked on word `index`. */
  wake(index: number): void;
  /**
   * Calls `onRing` once, from the event loop, when this thread is rung, or soon if its `Slot.DOORBELL` is not 0.
   * It keeps nothing alive, and is not called again before `onRing` has been.
   */
  listen(onRing: () => void): void;
  /** Rings the owner of the slot that starts at word `slot`, whose doorbell the caller has just changed from 0. */
  ring(slot: number): void;
}

/** How often the doorbell is read in a browser that has no `Atomics.waitAsync`. */
const DOORBELL_POLL_MS: number = 4;

/** The language's own operations, which reach the threads of one process. */
export const atomicsFutex: Readonly<Futex> = {
  wait: (index: number, value: number, ms: number): boolean =>
    Atomics.wait(ints, index, value, ms) === 'timed-out',
  wake: (index: number): void => void Atomics.notify(ints, index),
  ring: (slot: number): void => void Atomics.notify(ints, slot + Slot.DOORBELL),

  listen(onRing: () => void): void {
    if (typeof Atomics.waitAsync !== 'function') {
      host.setTimer(onRing, DOORBELL_POLL_MS, false);
      return;
    }
    const sleep = Atomics.waitAsync(ints, self.slot + Slot.DOORBELL, 0);
    // A doorbell that keeps ringing must not keep the event loop from turning.
    (sleep.async ? sleep.value : host.yieldTurn()).then(onRing);
  },
};

/** The same without `Atomics.waitAsync`. */
export const messageFutex: Readonly<Futex> = {
  wait: atomicsFutex.wait,
  wake: atomicsFutex.wake,
  listen: listenForMessage,
  ring: ringByMessage,
};

export const futex: Futex = { ...(mustAvoidWaitAsync() ? messageFutex : atomicsFutex) };
