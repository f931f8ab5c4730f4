/**
 * Putting things right after a stack overflow.
 *
 * An overflow can strike between any two steps, as a death does, but its thread lives on: so nobody else will
 * release what it took, or strike out its place in a queue. Nor may there be any stack left to do so on the spot.
 * The `catch` that sees it therefore calls no function of ours, only built-in ones:
 *
 *   mishaps.add(whatMayBeHalfDone);
 *   alarm.pop()?.();
 *
 * Each mishap is mended as soon as there is room: when the thread next releases or waits for a lock, which it does
 * as it unwinds through outer calls, and at the latest in a microtask.
 */
import { StalledError } from '../heap/backoff.js';
import { onDetach } from '../heap/self.js';
import { createAlarm } from '../platform/alarm.js';
import { DestroyedError } from '../platform/errors.js';

export interface Mendable {
  /** Finishes or undoes whatever was cut short. It may be cut short too, and may find nothing to do. */
  mend(): void;
}

export const mishaps: Set<Mendable> = new Set();
export const alarm: (() => void)[] = createAlarm(mendMishaps);

onDetach((): void => mishaps.clear());

let mending: boolean = false;

/** Call it outside any section and any blocking wait, with every lock that was taken in the hands of a guard. */
export function mendMishaps(): void {
  if (mishaps.size === 0 || mending) return;
  mending = true;
  try {
    for (const mishap of mishaps) {
      try {
        mishap.mend();
      } catch (error) {
        if (!(error instanceof DestroyedError)) throw error;
      }
      mishaps.delete(mishap);
    }
  } catch (error) {
    if (!(error instanceof RangeError || error instanceof StalledError)) throw error;
  } finally {
    mending = false;
  }
}
