/**
 * The memory that a check's workers share, apart from the scenario's own.
 *
 * Each thread of the scenario has a seat, and one more seat, the last, runs `setup` and `verify`. Only the
 * seat that holds the baton runs, so everything here is accessed plainly: passing the baton is an atomic store
 * that happens-before the next holder's first access. The caller's thread only watches the counters.
 */

export const MAX_THREADS: number = 8;
const SEATS: number = MAX_THREADS + 1;
export const MAX_WAITERS: number = 256;

export enum Control {
  PHASE,
  /** Numbers the runs. A seat that wakes to a new one abandons what it was doing. */
  EPOCH,
  THREADS,
  /** The seat that holds the baton. */
  HOLDER,
  /** Steps in the log. */
  STEPS,
  STEP_LIMIT,
  /** Steps of any phase since the run began. */
  TICKS,
  /** `TICKS` at the last step of a thread that was not polling in vain. */
  LAST_PROGRESS,
  PLAN_LENGTH,
  PLAN_POSITION,
  /** 0, or the seed of this run's random choices. */
  SAMPLE,
  SEED,
  ENDING,
  TRACING,
  /** Orders the notes of a traced run. */
  NOTES,
  TICKETS,
  WAITER_TOP,
  /** 1 if `destroy()` has been called in this run. */
  DESTROYS,
  SCHEDULES,
  SAMPLED,
  LENGTH,
}

export enum Phase {
  LOADING,
  /** `open` and `setup`, one thread after another. */
  OPENING,
  /** The threads' bodies. Only here are steps logged and choices made. */
  RACING,
  VERIFYING,
  OVER,
  CLOSED,
}

export enum Ending {
  PASSED,
  THREW,
  DEADLOCK,
  LIVELOCK,
  /** The plan named a choice that did not exist. */
  DIVERGED,
}

export enum Status {
  READY,
  /** Until a notification or its deadline. */
  ASLEEP,
  /** As `ASLEEP`, in its event loop, where any of its asynchronous waits can wake it. */
  IDLE,
  /** Until another thread changes something, or its deadline. */
  SPINNING,
  /** Has run for too long, and lets the others go first. */
  YIELDING,
  /** Until the next phase. */
  HELD,
  DEAD,
}

/** One step in the log. */
export enum Entry {
  /** The seat that took the step, plus `Choice.KILL` if it died instead. */
  CHOICE,
  /** The seat that took the step before and could have gone on, or -1. */
  RUNNING,
  /** One bit for each seat that could have been chosen. */
  OPTIONS,
  /** The options that cost no preemption. */
  FREE,
  FLAGS,
  /** The cells that the step touched. */
  FIRST,
  SECOND,
  LENGTH,
}

export enum Flag {
  WRITES_FIRST = 1,
  WRITES_SECOND = 2,
  /** The choice was not the default one. */
  DEVIATES = 4,
  /** The step only announces what follows, so a switch right after it shows nothing new. */
  PRELUDE = 8,
  /** The step only finishes the one before, so a death right before it shows nothing new. */
  SEQUEL = 16,
  /** The step is the first of a call to the library. */
  OPENS_CALL = 32,
}

export enum Choice {
  SEAT_MASK = 15,
  KILL = 16,
  /** In a plan: at this step or the first later one that allows it. */
  ANY_PREEMPTION = -1,
  ANY_KILL = -2,
}

/** What steps conflict over: four bytes of shared memory, or one of these. */
export enum Cell {
  NONE,
  CLOCK,
  /** The order in which operations are called, for linearizability. */
  HISTORY,
  /** Plus a seat: whether that thread is alive. */
  LIFE,
  /** Words of the heap and of the scenario's buffer alternate from here. */
  MEMORY = 16,
  STRIDE = 2,
}

/** An entry in the table of `Atomics.wait` and `Atomics.waitAsync` calls. */
export enum Waiter {
  /** 0 if the entry is vacant. Lower tickets are notified first. */
  TICKET,
  SEAT,
  CELL,
  BLOCKING,
  NOTIFIED,
  LENGTH,
}

/** The choices that differ from the default, in order, as pairs of a step and a `Choice`. */
export type Plan = readonly number[];

export interface Stage {
  readonly control: Int32Array;
  /** The virtual time in ms, in its only element. */
  readonly clock: Float64Array;
  readonly waiters: Int32Array;
  readonly plan: Int32Array;
  readonly log: Int32Array;
  readonly baton: Int32Array;
  readonly status: Int32Array;
  /** Whether the body has returned. */
  readonly finished: Int32Array;
  /** Whether the seat may have the scenario's code on its stack. */
  readonly deep: Int32Array;
  /** Whether an idle thread has a timer that would keep a real one alive. */
  readonly busy: Int32Array;
  /** How many sleeps in a row have timed out. */
  readonly streak: Int32Array;
  /** `Control.TICKS` when the seat last went to sleep. */
  readonly sleptAt: Int32Array;
  /** Whether the word that the seat sleeps on has changed since. */
  readonly stirred: Int32Array;
  readonly deadline: Float64Array;
  /** Where the clock goes if the seat is woken ahead of its turn. */
  readonly leap: Float64Array;
}

export function createStage(maxSteps: number): Stage {
  const ints = (length: number): Int32Array => new Int32Array(new SharedArrayBuffer(4 * length));
  const times = (length: number): Float64Array => new Float64Array(new SharedArrayBuffer(8 * length));
  return {
    control: ints(Control.LENGTH),
    clock: times(1),
    waiters: ints(MAX_WAITERS * Waiter.LENGTH),
    plan: ints(2 * maxSteps),
    log: ints(maxSteps * Entry.LENGTH),
    baton: ints(SEATS),
    status: ints(SEATS),
    finished: ints(SEATS),
    deep: ints(SEATS),
    busy: ints(SEATS),
    streak: ints(SEATS),
    sleptAt: ints(SEATS),
    stirred: ints(SEATS),
    deadline: times(SEATS),
    leap: times(SEATS),
  };
}

/** The plan that repeats the run in the log. */
export function planOfLog({ control, log }: Stage): Plan {
  const plan: number[] = [];
  for (let step = 0; step < control[Control.STEPS]; step++) {
    const at = step * Entry.LENGTH;
    if ((log[at + Entry.FLAGS] & Flag.DEVIATES) !== 0) plan.push(step, log[at + Entry.CHOICE]);
  }
  return plan;
}
