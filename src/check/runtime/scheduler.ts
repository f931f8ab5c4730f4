/**
 * Chooses who takes the next step. It runs in whichever worker is running, so a step that stays in the
 * same thread costs no switch.
 *
 * By default the running thread goes on; when it cannot, the next ready one does; and when none is ready,
 * the clock moves to the earliest deadline. A run is the default, except where its schedule says otherwise. Each
 * step is logged with the choices there were, and from that the explorer makes further schedules.
 */

import { recordDeath } from '../report/tracer.js';
import { mix } from '../search/random.js';
import { halt, refuse, switchTo, unwind } from './context-switch.js';
import { Choice, Control, Entry, Flag, Location, Phase, Status, StopReason } from './execution.js';
import { dropWaiters } from './waiters.js';
import { coordinatorId, execution, onNewRun, worker } from './worker-state.js';

const {
  control,
  clock,
  schedule,
  log,
  status,
  finished,
  busy,
  streak,
  sleptAt,
  wordChanged,
  deadline,
  earlyWakeTime,
} = execution;

/** After this many timeouts in a row a thread counts as polling, and is no longer woken ahead of its turn. */
export const POLLING_STREAK: number = 12;
/** The fewest after which it may be taken to wait for good, unless another thread does something. */
const IDLE_STREAK: number = 40;
/** The same for the timers of a thread whose body has returned, which do not use up the run's steps. */
const IDLE_BACKGROUND_STREAK: number = 300;
/** The limit on the steps of `open`, `setup` and `verify`, which are not logged. */
const MAX_TICKS: number = 20_000_000;

/** What `survey` found: sets of threads as bits, and the default choice or -1. */
const found = { dead: 0, ready: 0, wakeable: 0, wordChanged: 0, preferred: -1 };

/** The number of the plain write at which this thread is about to die, or 0. */
let fatalWrite: number = 0;

onNewRun((): void => {
  fatalWrite = 0;
});

/** Polls are given half of the run's steps, so that waiting for good ends as a deadlock and not as a livelock. */
function isIdlePolling(index: number, timeouts: number): boolean {
  if (timeouts < IDLE_STREAK) return false;
  if (finished[index] !== 0 && timeouts >= IDLE_BACKGROUND_STREAK) return true;
  return control[Control.TICKS] > control[Control.STEP_LIMIT] / 2;
}

function hasDeadline(index: number): boolean {
  const state = status[index];
  if (state === Status.SPINNING || state === Status.YIELDING) return true;
  if (state !== Status.ASLEEP && state !== Status.IDLE) return false;
  const idle = isIdlePolling(index, streak[index]) && sleptAt[index] >= control[Control.LAST_PROGRESS];
  return deadline[index] !== Number.POSITIVE_INFINITY && !idle;
}

/** Whether any other thread could run, now or when time has passed. */
export function othersCanRun(): boolean {
  for (let index = 0; index <= coordinatorId(); index++) {
    if (index !== worker.index && (status[index] === Status.READY || hasDeadline(index))) return true;
  }
  return false;
}

function survey(): void {
  const threads = coordinatorId() + 1;
  const start = control[Control.STEPS] === 0 && status[worker.index] === Status.READY ? 0 : worker.index;
  let firstReady = -1;
  let earliest = -1;
  found.dead = found.ready = found.wakeable = found.wordChanged = 0;
  for (let n = 0; n < threads; n++) {
    const index = (start + n) % threads;
    if (status[index] === Status.READY) {
      found.ready |= 1 << index;
      if (firstReady < 0) firstReady = index;
    } else if (status[index] === Status.DEAD) {
      found.dead |= 1 << index;
    } else if (hasDeadline(index)) {
      if (streak[index] < POLLING_STREAK) found.wakeable |= 1 << index;
      if (wordChanged[index] !== 0) found.wordChanged |= 1 << index;
      if (earliest < 0 || sleepsLess(index, earliest)) earliest = index;
    }
  }
  found.preferred = firstReady < 0 ? earliest : firstReady;
}

function sleepsLess(a: number, b: number): boolean {
  return deadline[a] === deadline[b] ? a < b : deadline[a] < deadline[b];
}

function isDone(index: number): boolean {
  if (status[index] === Status.DEAD) return true;
  if (finished[index] === 0 || status[index] !== Status.IDLE) return false;
  return busy[index] === 0 || !hasDeadline(index);
}

/** Starts the next phase if every thread has finished this one. */
function advancePhase(): boolean {
  const phase = control[Control.PHASE];
  const threads = coordinatorId();
  if (phase === Phase.VERIFYING || status[threads] !== Status.AT_BARRIER) return false;
  for (let index = 0; index < threads; index++) {
    if (!isDone(index) && status[index] !== Status.AT_BARRIER) return false;
  }
  if (phase === Phase.RACING) status[threads] = Status.READY;
  for (let index = 0; index < threads; index++)
    if (status[index] === Status.AT_BARRIER) status[index] = Status.READY;
  control[Control.PHASE] = phase + 1;
  return true;
}

/** One of the threads in `set`, chosen by this run's sample seed. */
function anyOf(set: number): number {
  const threads: number[] = [];
  for (let index = 0; set >> index !== 0; index++) if ((set >> index) & 1) threads.push(index);
  return threads[mix(control[Control.SAMPLE], control[Control.STEPS]) % threads.length];
}

function consultSchedule(options: number, free: number): number {
  const position = control[Control.SCHEDULE_POSITION];
  if (position < control[Control.SCHEDULE_LENGTH] && schedule[position] <= control[Control.STEPS]) {
    const wanted = schedule[position + 1];
    if (wanted !== Choice.ANY_PREEMPTION || options !== free) {
      control[Control.SCHEDULE_POSITION] += 2;
      if (wanted === Choice.ANY_PREEMPTION) return anyOf(options & ~free);
      if (wanted === Choice.ANY_KILL)
        return found.preferred | Choice.KILL | (fatalWrite << Choice.WRITE_SHIFT);
      const index = wanted & Choice.THREAD_MASK;
      const mortal = index < coordinatorId() && status[index] !== Status.DEAD;
      if (wanted >> Choice.WRITE_SHIFT !== fatalWrite) halt(StopReason.DIVERGED);
      if (wanted === index ? ((options >> index) & 1) === 0 : !mortal) halt(StopReason.DIVERGED);
      return wanted;
    }
  }
  return control[Control.SAMPLE] === 0 || (free & (free - 1)) === 0 ? found.preferred : anyOf(free);
}

function chooseAndLog(running: boolean): number {
  if (control[Control.STEPS] === control[Control.STEP_LIMIT]) halt(StopReason.LIVELOCK);
  const preferred = 1 << found.preferred;
  const options = found.ready | found.wakeable | preferred;
  const free = running ? preferred : found.ready | (found.wordChanged & found.wakeable) | preferred;
  const choice = consultSchedule(options, free);
  const at = control[Control.STEPS]++ * Entry.LENGTH;
  log[at + Entry.WRITES] = control[Control.WRITES];
  control[Control.WRITES] = fatalWrite = 0;
  log[at + Entry.CHOICE] = choice;
  log[at + Entry.RUNNING] = running ? worker.index : -1;
  log[at + Entry.OPTIONS] = options;
  log[at + Entry.FREE] = free;
  log[at + Entry.DEAD] = found.dead;
  log[at + Entry.FLAGS] =
    (choice === found.preferred ? 0 : Flag.DEVIATES) | (running && worker.entering ? Flag.OPENS_CALL : 0);
  log[at + Entry.FIRST] = log[at + Entry.SECOND] = Location.NONE;
  return choice;
}

function kill(victim: number): void {
  status[victim] = Status.DEAD;
  dropWaiters(victim);
  touch(Location.LIFE + victim, Location.NONE, Flag.WRITES_FIRST);
  control[Control.LAST_PROGRESS] = ++control[Control.TICKS];
  recordDeath(victim);
}

function choose(): number {
  for (let running = status[worker.index] === Status.READY; ; running = false) {
    survey();
    if (found.ready === 0 && advancePhase()) continue;
    if (found.preferred < 0) halt(StopReason.DEADLOCK);
    const choice = control[Control.PHASE] === Phase.RACING ? chooseAndLog(running) : found.preferred;
    if ((choice & Choice.KILL) === 0) return choice;
    kill(choice & Choice.THREAD_MASK);
  }
}

/**
 * Stops before a step, or with this thread's status set to a kind of sleep, and returns when the thread is chosen.
 * A thread that is still not `READY` then was woken by the clock.
 */
export function reachStep(): void {
  if (worker.unwinding) unwind();
  if (control[Control.TICKS] > MAX_TICKS) halt(StopReason.LIVELOCK);
  if (control[Control.PHASE] === Phase.RACING || status[worker.index] !== Status.READY) {
    const next = choose();
    if (status[next] !== Status.READY) {
      const early = next !== found.preferred && wordChanged[next] === 0;
      clock[0] = Math.max(clock[0], early ? earlyWakeTime[next] : deadline[next]);
    }
    switchTo(next);
  }
  worker.entering = false;
  control[Control.TICKS]++;
  if (!isIdlePolling(worker.index, streak[worker.index] + 1))
    control[Control.LAST_PROGRESS] = control[Control.TICKS];
}

/** Offers a plain write as a place to die. If it returns true, undo the write and call `reachStep`, which kills. */
export function diesAtWrite(): boolean {
  const write = ++control[Control.WRITES];
  const position = control[Control.SCHEDULE_POSITION];
  if (position === control[Control.SCHEDULE_LENGTH] || schedule[position] > control[Control.STEPS])
    return false;
  const wanted = schedule[position + 1];
  if (write !== (wanted === Choice.ANY_KILL ? anyWrite() : wanted >> Choice.WRITE_SHIFT)) return false;
  fatalWrite = write;
  return true;
}

/** A small number more often than a large one, since most steps are followed by few writes. */
function anyWrite(): number {
  const bits = mix(control[Control.SAMPLE], ~control[Control.STEPS]);
  return 1 + ((bits >>> 3) % (2 << (bits & 7)));
}

/** Records what the step just chosen touches. */
export function touch(first: number, second: number, flags: number): void {
  if (control[Control.PHASE] !== Phase.RACING) return;
  const at = (control[Control.STEPS] - 1) * Entry.LENGTH;
  log[at + Entry.FIRST] = first;
  log[at + Entry.SECOND] = second;
  log[at + Entry.FLAGS] |= flags;
}

/** Takes a step that touches one location. */
export function step(location: number, flags: number): void {
  reachStep();
  touch(location, Location.NONE, flags);
}

/** Kills this thread, at the scenario's own wish. */
export function terminate(): never {
  if (worker.index === coordinatorId()) refuse('only its threads can call terminate(), not setup or verify.');
  reachStep();
  kill(worker.index);
  reachStep();
  return unwind();
}

/** Waits for the next phase. */
export function awaitNextPhase(): void {
  status[worker.index] = Status.AT_BARRIER;
  step(Location.NONE, Flag.PRELUDE);
}
