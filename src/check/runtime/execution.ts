/**
 * The memory that a check's workers share, apart from the scenario's own.
 *
 * Each thread of the scenario has a worker, and one more, the coordinator, runs `setup` and `verify`. Only one
 * runs at a time, so everything here is accessed plainly: a context switch is an atomic store that happens-before
 * the next thread's first access. The caller's thread only watches the counters.
 */
import { Logged } from '../races/detector.js';

export const MAX_THREADS: number = 8;
const MAX_WORKERS: number = MAX_THREADS + 1;
export const MAX_WAITERS: number = 256;
export const MAX_ACCESSES: number = 4_000_000;

export enum Control {
  PHASE,
  /** Numbers the runs. A thread that wakes to a new one abandons what it was doing. */
  EPOCH,
  THREADS,
  /** The thread that is running. */
  RUNNING,
  /** Steps in the log. */
  STEPS,
  STEP_LIMIT,
  /** Steps of any phase since the run began. */
  TICKS,
  /** `TICKS` at the last step of a thread that was not polling in vain. */
  LAST_PROGRESS,
  SCHEDULE_LENGTH,
  SCHEDULE_POSITION,
  /** 0, or the seed of this run's random choices. */
  SAMPLE,
  SEED,
  STOP_REASON,
  TRACING,
  /** Orders the events of a traced run. */
  EVENTS,
  TICKETS,
  WAITER_TOP,
  /** 1 if `destroy()` has been called in this run. */
  DESTROYS,
  /** Entries in the log of accesses. */
  ACCESSES,
  /** The two addresses whose accesses are traced with their lines, or -1. */
  SUSPECT_A,
  SUSPECT_B,
  /** How many places to die the plain writes since the last step have offered. */
  WRITES,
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

export enum StopReason {
  PASSED,
  THREW,
  DEADLOCK,
  LIVELOCK,
  RACE,
  /** The schedule named a choice that did not exist. */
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
  AT_BARRIER,
  DEAD,
}

/** One step in the log. */
export enum Entry {
  /** The thread that took the step, plus `Choice.KILL` if it died instead. */
  CHOICE,
  /** The thread that took the step before and could have gone on, or -1. */
  RUNNING,
  /** One bit for each thread that could have been chosen. */
  OPTIONS,
  /** The options that cost no preemption. */
  FREE,
  /** The threads that had died. */
  DEAD,
  FLAGS,
  /** `Control.WRITES` before the step: they are those of the thread that took the step before. */
  WRITES,
  /** The locations that the step touched. */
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
  THREAD_MASK = 15,
  KILL = 16,
  /** Above `KILL`: 0 to die before a step, or n to die at the nth plain write since the last step. */
  WRITE_SHIFT = 5,
  /** In a schedule: at this step or the first later one that allows it. */
  ANY_PREEMPTION = -1,
  ANY_KILL = -2,
}

/** What steps conflict over: four bytes of shared memory, or one of these. */
export enum Location {
  NONE,
  CLOCK,
  /** The order in which operations are called, for linearizability. */
  HISTORY,
  /** Plus a thread: whether that thread is alive. */
  LIFE,
  /** Words of the heap and of the scenario's buffer alternate from here. */
  MEMORY = 16,
  STRIDE = 2,
}

/** An entry in the table of `Atomics.wait` and `Atomics.waitAsync` calls. */
export enum Waiter {
  /** 0 if the entry is vacant. Lower tickets are notified first. */
  TICKET,
  THREAD,
  LOCATION,
  BLOCKING,
  NOTIFIED,
  LENGTH,
}

/** The choices that differ from the default, in order, as pairs of a step and a `Choice`. */
export type Schedule = readonly number[];

export interface Execution {
  readonly control: Int32Array;
  /** The virtual time in ms, in its only element. */
  readonly clock: Float64Array;
  readonly waiters: Int32Array;
  readonly schedule: Int32Array;
  readonly log: Int32Array;
  /** Empty unless races are looked for (see races/detector.ts). */
  readonly accesses: Int32Array;
  readonly runnable: Int32Array;
  readonly status: Int32Array;
  /** Whether the body has returned. */
  readonly finished: Int32Array;
  /** Whether the thread may have the scenario's code on its stack. */
  readonly needsUnwind: Int32Array;
  /** Whether an idle thread has a timer that would keep a real one alive. */
  readonly busy: Int32Array;
  /** How many sleeps in a row have timed out. */
  readonly streak: Int32Array;
  /** `Control.TICKS` when the thread last went to sleep. */
  readonly sleptAt: Int32Array;
  /** Whether the word that the thread sleeps on has changed since. */
  readonly wordChanged: Int32Array;
  readonly deadline: Float64Array;
  /** Where the clock goes if the thread is woken ahead of its turn. */
  readonly earlyWakeTime: Float64Array;
}

export function createExecution(maxSteps: number, races: boolean = false): Execution {
  const ints = (length: number): Int32Array => new Int32Array(new SharedArrayBuffer(4 * length));
  const times = (length: number): Float64Array => new Float64Array(new SharedArrayBuffer(8 * length));
  return {
    control: ints(Control.LENGTH),
    clock: times(1),
    waiters: ints(MAX_WAITERS * Waiter.LENGTH),
    schedule: ints(2 * maxSteps),
    accesses: ints(races ? MAX_ACCESSES * Logged.LENGTH : 0),
    log: ints(maxSteps * Entry.LENGTH),
    runnable: ints(MAX_WORKERS),
    status: ints(MAX_WORKERS),
    finished: ints(MAX_WORKERS),
    needsUnwind: ints(MAX_WORKERS),
    busy: ints(MAX_WORKERS),
    streak: ints(MAX_WORKERS),
    sleptAt: ints(MAX_WORKERS),
    wordChanged: ints(MAX_WORKERS),
    deadline: times(MAX_WORKERS),
    earlyWakeTime: times(MAX_WORKERS),
  };
}

/** The schedule that repeats the run in the log. */
export function scheduleOfLog({ control, log }: Execution): Schedule {
  const schedule: number[] = [];
  for (let step = 0; step < control[Control.STEPS]; step++) {
    const at = step * Entry.LENGTH;
    if ((log[at + Entry.FLAGS] & Flag.DEVIATES) !== 0) schedule.push(step, log[at + Entry.CHOICE]);
  }
  return schedule;
}
