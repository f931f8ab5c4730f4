/**
 * Chooses who takes the next step. It runs in whichever worker holds the baton, so a step that stays in the
 * same thread costs no switch.
 *
 * By default the running thread goes on; when it cannot, the next ready one does; and when none is ready,
 * the clock moves to the earliest deadline. A run is the default, except where its plan says otherwise. Each
 * step is logged with the choices there were, and from that the explorer makes further plans.
 */
import { halt, switchTo, unwind } from './baton.js';
import { mix } from './random.js';
import { directorSeat, seat, stage } from './seat.js';
import { Cell, Choice, Control, Ending, Entry, Flag, Phase, Status } from './stage.js';
import { noteDeath } from './tracer.js';
import { dropWaiters } from './waiters.js';

const { control, clock, plan, log, status, finished, busy, streak, sleptAt, stirred, deadline, leap } = stage;

/** After this many timeouts in a row a thread counts as polling, and is no longer woken ahead of its turn. */
export const POLLING_STREAK: number = 12;
/** The fewest after which it may be taken to wait for good, unless another thread does something. */
const HOPELESS_STREAK: number = 40;
/** The same for the timers of a thread whose body has returned, which do not use up the run's steps. */
const HOPELESS_BACKGROUND_STREAK: number = 300;
/** The limit on the steps of `open`, `setup` and `verify`, which are not logged. */
const MAX_TICKS: number = 20_000_000;

/** What `survey` found: sets of seats as bits, and the default choice or -1. */
const found = { ready: 0, wakeable: 0, stirred: 0, preferred: -1 };

/** Polls are given half of the run's steps, so that waiting for good ends as a deadlock and not as a livelock. */
function pollsInVain(index: number, timeouts: number): boolean {
  if (timeouts < HOPELESS_STREAK) return false;
  if (finished[index] !== 0 && timeouts >= HOPELESS_BACKGROUND_STREAK) return true;
  return control[Control.TICKS] > control[Control.STEP_LIMIT] / 2;
}

function hasDeadline(index: number): boolean {
  const state = status[index];
  if (state === Status.SPINNING || state === Status.YIELDING) return true;
  if (state !== Status.ASLEEP && state !== Status.IDLE) return false;
  const hopeless = pollsInVain(index, streak[index]) && sleptAt[index] >= control[Control.LAST_PROGRESS];
  return deadline[index] !== Number.POSITIVE_INFINITY && !hopeless;
}

/** Whether any other thread could run, now or when time has passed. */
export function othersCanRun(): boolean {
  for (let index = 0; index <= directorSeat(); index++) {
    if (index !== seat.index && (status[index] === Status.READY || hasDeadline(index))) return true;
  }
  return false;
}

function survey(): void {
  const seats = directorSeat() + 1;
  const start = control[Control.STEPS] === 0 && status[seat.index] === Status.READY ? 0 : seat.index;
  let firstReady = -1;
  let earliest = -1;
  found.ready = found.wakeable = found.stirred = 0;
  for (let n = 0; n < seats; n++) {
    const index = (start + n) % seats;
    if (status[index] === Status.READY) {
      found.ready |= 1 << index;
      if (firstReady < 0) firstReady = index;
    } else if (hasDeadline(index)) {
      if (streak[index] < POLLING_STREAK) found.wakeable |= 1 << index;
      if (stirred[index] !== 0) found.stirred |= 1 << index;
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
  const threads = directorSeat();
  if (phase === Phase.VERIFYING || status[threads] !== Status.HELD) return false;
  for (let index = 0; index < threads; index++) {
    if (phase === Phase.OPENING ? status[index] !== Status.HELD : !isDone(index)) return false;
  }
  if (phase === Phase.OPENING) status.fill(Status.READY, 0, threads);
  else status[threads] = Status.READY;
  control[Control.PHASE] = phase + 1;
  return true;
}

/** One of the seats in `set`, chosen by this run's sample seed. */
function anyOf(set: number): number {
  const seats: number[] = [];
  for (let index = 0; set >> index !== 0; index++) if ((set >> index) & 1) seats.push(index);
  return seats[mix(control[Control.SAMPLE], control[Control.STEPS]) % seats.length];
}

function consultPlan(options: number, free: number): number {
  const position = control[Control.PLAN_POSITION];
  if (position < control[Control.PLAN_LENGTH] && plan[position] <= control[Control.STEPS]) {
    const wanted = plan[position + 1];
    if (wanted !== Choice.ANY_PREEMPTION || options !== free) {
      control[Control.PLAN_POSITION] += 2;
      if (wanted === Choice.ANY_PREEMPTION) return anyOf(options & ~free);
      if (wanted === Choice.ANY_KILL) return found.preferred | Choice.KILL;
      const index = wanted & Choice.SEAT_MASK;
      const mortal = index < directorSeat() && status[index] !== Status.DEAD;
      if (wanted === index ? ((options >> index) & 1) === 0 : !mortal) halt(Ending.DIVERGED);
      return wanted;
    }
  }
  return control[Control.SAMPLE] === 0 || (free & (free - 1)) === 0 ? found.preferred : anyOf(free);
}

function chooseAndLog(running: boolean): number {
  if (control[Control.STEPS] === control[Control.STEP_LIMIT]) halt(Ending.LIVELOCK);
  const preferred = 1 << found.preferred;
  const options = found.ready | found.wakeable | preferred;
  const free = running ? preferred : found.ready | (found.stirred & found.wakeable) | preferred;
  const choice = consultPlan(options, free);
  const at = control[Control.STEPS]++ * Entry.LENGTH;
  log[at + Entry.CHOICE] = choice;
  log[at + Entry.RUNNING] = running ? seat.index : -1;
  log[at + Entry.OPTIONS] = options;
  log[at + Entry.FREE] = free;
  log[at + Entry.FLAGS] =
    (choice === found.preferred ? 0 : Flag.DEVIATES) | (running && seat.entering ? Flag.OPENS_CALL : 0);
  log[at + Entry.FIRST] = log[at + Entry.SECOND] = Cell.NONE;
  return choice;
}

function kill(victim: number): void {
  status[victim] = Status.DEAD;
  dropWaiters(victim);
  touch(Cell.LIFE + victim, Cell.NONE, Flag.WRITES_FIRST);
  control[Control.LAST_PROGRESS] = ++control[Control.TICKS];
  noteDeath(victim);
}

function choose(): number {
  for (let running = status[seat.index] === Status.READY; ; running = false) {
    survey();
    if (found.ready === 0 && advancePhase()) continue;
    if (found.preferred < 0) halt(Ending.DEADLOCK);
    const choice = control[Control.PHASE] === Phase.RACING ? chooseAndLog(running) : found.preferred;
    if ((choice & Choice.KILL) === 0) return choice;
    kill(choice & Choice.SEAT_MASK);
  }
}

/**
 * Stops before a step, or with this seat's status set to a kind of sleep, and returns when the seat is chosen.
 * A seat that is still not `READY` then was woken by the clock.
 */
export function reachStep(): void {
  if (seat.unwinding) unwind();
  if (control[Control.TICKS] > MAX_TICKS) halt(Ending.LIVELOCK);
  if (control[Control.PHASE] === Phase.RACING || status[seat.index] !== Status.READY) {
    const next = choose();
    if (status[next] !== Status.READY) {
      const early = next !== found.preferred && stirred[next] === 0;
      clock[0] = Math.max(clock[0], early ? leap[next] : deadline[next]);
    }
    switchTo(next);
  }
  seat.entering = false;
  control[Control.TICKS]++;
  if (!pollsInVain(seat.index, streak[seat.index] + 1))
    control[Control.LAST_PROGRESS] = control[Control.TICKS];
}

/** Records what the step just chosen touches. */
export function touch(first: number, second: number, flags: number): void {
  if (control[Control.PHASE] !== Phase.RACING) return;
  const at = (control[Control.STEPS] - 1) * Entry.LENGTH;
  log[at + Entry.FIRST] = first;
  log[at + Entry.SECOND] = second;
  log[at + Entry.FLAGS] |= flags;
}

/** Takes a step that touches one cell. */
export function step(cell: number, flags: number): void {
  reachStep();
  touch(cell, Cell.NONE, flags);
}

/** Waits for the next phase. */
export function hold(): void {
  status[seat.index] = Status.HELD;
  step(Cell.NONE, Flag.PRELUDE);
}
