/**
 * When a load may be overtaken: a heartbeat failure detector for event loops, whose timeouts back off.
 *
 * An asynchronous load needs its thread's event loop, which may never turn again: an idle pool worker's does not.
 * Pings show whether it turns (see the heap's doorbell.ts), so a load that is merely slow is never overtaken, and
 * neither is a loader that is still on its thread's stack.
 *
 * Overtaking costs a second load, and is never unsafe. The times grow with each load that is overtaken, so that
 * threads cannot overtake each other for ever.
 */
import type { Ref, Token } from '../../heap/layout.js';
import { onDetach, self } from '../../heap/self.js';
import { slotNumberOf } from '../../heap/threads/registry.js';
import { silenceOf } from '../../heap/wait/doorbell.js';
import { host } from '../../platform/host.js';
import { cpuTimeOf } from '../../platform/linux-tasks.js';
import { Flight, FlightMode } from '../store/layout.js';
import type { LoadRequest } from '../store/thread-state.js';
import { fieldOf, ownerOf } from './flights.js';
import { Purpose } from './request.js';

/** For how long the owner's event loop must have been silent, in milliseconds. */
export const enum Silence {
  /** Nobody in that thread is waiting for the load, and somebody here is. */
  UNAWAITED = 100,
  /** Nobody is waiting in either thread. */
  REFRESH = 200,
  /** A call there is waiting, though its own caller may have gone, as the loser of a `Promise.race` has. */
  AWAITED = 1000,
  /** The same, in a thread that is computing: the work may be the load itself. */
  BUSY = 10_000,
}

const MAX_REFRESH_DOUBLINGS: number = 6;
const CPU_SAMPLE_MS: number = 100;
/** A thread is idle once it has used no processor time for this long. */
const IDLE_AFTER_MS: number = 600;

interface CpuSample {
  readonly owner: Token;
  time: number | undefined;
  takenAt: number;
  changedAt: number;
}

/** By slot number. */
const samples: (CpuSample | undefined)[] = [];

onDetach((): void => {
  samples.length = 0;
});

/** False where the system does not say. */
function isComputing(owner: Token, flight: Ref): boolean {
  const now = host.now();
  let sample = samples[slotNumberOf(owner)];
  if (sample?.owner !== owner) {
    sample = { owner, time: undefined, takenAt: Number.NEGATIVE_INFINITY, changedAt: now };
    samples[slotNumberOf(owner)] = sample;
  }
  if (now - sample.takenAt >= CPU_SAMPLE_MS) {
    const time = cpuTimeOf([fieldOf(flight, Flight.PID), fieldOf(flight, Flight.TASK)]);
    if (time !== sample.time) sample.changedAt = now;
    sample.time = time;
    sample.takenAt = now;
  }
  return sample.time !== undefined && now - sample.changedAt < IDLE_AFTER_MS;
}

/** Whether a follower should give up on its flight, whose owner is alive. Call it outside any section. */
export function isStalled({ cache, flight, key, load, purpose, isBackground }: LoadRequest): boolean {
  const mode = fieldOf(flight, Flight.MODE);
  const owner = ownerOf(flight);
  if (mode === FlightMode.SYNCHRONOUS || owner === self.token) return false;
  // A thread whose own refresh of the key has not ended is no better placed.
  if (isBackground && cache.refreshing.has(key)) return false;
  if (mode === FlightMode.BACKGROUND && purpose === Purpose.GET && load !== undefined) return true;
  const age = (host.now() - fieldOf(flight, Flight.SINCE)) | 0;
  const silence = Math.min(age, silenceOf(owner));
  const growth = 2 ** fieldOf(flight, Flight.OVERTAKES);
  if (mode === FlightMode.AWAITED || load === undefined) {
    const computing = silence >= Silence.UNAWAITED && isComputing(owner, flight);
    return silence >= growth * (computing ? Silence.BUSY : Silence.AWAITED);
  }
  if (!isBackground) return silence >= Math.min(growth * Silence.UNAWAITED, Silence.AWAITED);
  return silence >= Silence.REFRESH * 2 ** Math.min(cache.overtakenRefreshes, MAX_REFRESH_DOUBLINGS);
}
