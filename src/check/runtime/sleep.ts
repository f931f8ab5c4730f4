/**
 * Sleeping and spinning in virtual time.
 *
 * A thread that polls, as all of the library's waits do, oversleeps more and more, which a real one may too.
 * So a distant timeout arrives after a few dozen polls, and a poll that can never succeed is seen to be a
 * deadlock. A thread that keeps reading the same value is put to sleep until another thread changes something.
 */
import { unwind } from './context-switch.js';
import { Control, Flag, Location, Status } from './execution.js';
import { othersCanRun, POLLING_STREAK, reachStep, step, touch } from './scheduler.js';
import { coordinatorId, execution, onNewRun, worker } from './worker-state.js';

const { control, clock, status, streak, sleptAt, wordChanged, deadline, earlyWakeTime } = execution;

/** Longer sleeps are not polls, and end on time. */
const LONGEST_POLL_MS: number = 250;
const LONGEST_OVERSLEEP_MS: number = 86_400_000;
/** A poll oversleeps by this share of the time that the polling has lasted. */
const OVERSLEEP: number = 0.25;
const SPIN_READS: number = 12;
const SPIN_MS: number = 1;
/** A loop that writes as it waits is not seen to spin, so nobody takes more steps than this without a pause. */
const QUANTUM: number = 2000;

/** How often each location was read since this thread last changed anything or saw a change. */
const reads: Map<number, { value: unknown; count: number }> = new Map();
let pollingSince: number = 0;
let stepsAwake: number = 0;

onNewRun((): void => {
  reads.clear();
  stepsAwake = 0;
});

/**
 * Sleeps until woken or until the time `until`, and returns whether it timed out. `limit` is when the
 * operation that is sleeping gives up, if that is known, and otherwise 0.
 */
export function sleep(kind: Status, until: number, limit: number): boolean {
  if (worker.unwinding) unwind();
  const me = worker.index;
  const now = clock[0];
  if (streak[me] === 0) pollingSince = now;
  deadline[me] = until;
  if (streak[me] >= POLLING_STREAK && until - now <= LONGEST_POLL_MS) {
    const late = now + Math.min(LONGEST_OVERSLEEP_MS, (now - pollingSince) * OVERSLEEP);
    deadline[me] = Math.max(until, limit > until ? Math.min(late, limit) : late);
  }
  earlyWakeTime[me] = Math.max(deadline[me], limit);
  sleptAt[me] = control[Control.TICKS];
  wordChanged[me] = 0;
  status[me] = kind;
  stepsAwake = 0;
  if (kind !== Status.SPINNING) reads.clear();
  reachStep();
  const timedOut = status[me] !== Status.READY;
  status[me] = Status.READY;
  if (timedOut) streak[me]++;
  if (timedOut || kind === Status.IDLE) touch(Location.CLOCK, Location.NONE, Flag.WRITES_FIRST);
  else touch(Location.NONE, Location.NONE, Flag.PRELUDE);
  return timedOut;
}

/** Call it after a step that read `value` from `location` and changed nothing. */
export function onRead(location: number, value: unknown): void {
  const seen = reads.get(location);
  if (seen === undefined || seen.value !== value) {
    if (seen !== undefined) reads.clear();
    reads.set(location, { value, count: 1 });
  } else {
    seen.count++;
  }
}

/** Call it before a step on `location`: it lets the others run first if this thread seems to be waiting for them. */
export function pauseIfSpinning(location: number): void {
  const seen = reads.get(location);
  if (seen !== undefined && seen.count >= SPIN_READS) {
    if (location === Location.CLOCK || othersCanRun()) {
      reads.clear();
      sleep(Status.SPINNING, clock[0] + SPIN_MS, 0);
    }
    seen.count = 0;
  } else if (++stepsAwake >= QUANTUM && othersCanRun()) {
    yieldToOthers();
  }
}

export function yieldToOthers(): void {
  sleep(Status.YIELDING, clock[0] + SPIN_MS, 0);
}

/** Call it after a step that changed something another thread may be spinning on. */
export function onChange(): void {
  if (reads.size !== 0) reads.clear();
  for (let index = 0; index <= coordinatorId(); index++) {
    if (status[index] !== Status.SPINNING) continue;
    status[index] = Status.READY;
    streak[index] = 0;
  }
}

/** The virtual time. Reading it is a step, since its order against a timeout matters. */
export function readClock(flags: number = 0): number {
  pauseIfSpinning(Location.CLOCK);
  step(Location.CLOCK, flags);
  onRead(Location.CLOCK, clock[0]);
  return clock[0];
}
