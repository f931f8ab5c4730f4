/** Replaces the functions of `Atomics`, in this worker only, with ones that are steps of the schedule. */

import { types } from 'node:util';
import { Header } from '../../heap/layout.js';
import { addressOf, detectsRaces, logAccess } from '../races/access-log.js';
import { Op } from '../races/detector.js';
import { realView } from '../races/views.js';
import { isCalledByNode } from '../report/sites.js';
import { recordEvent, recordStep, tracing } from '../report/tracer.js';
import { refuse } from '../runtime/context-switch.js';
import { addAsyncWait } from '../runtime/event-loop.js';
import { Flag, Location, Status } from '../runtime/execution.js';
import { reachStep, step, touch } from '../runtime/scheduler.js';
import { onChange, onRead, pauseIfSpinning, sleep } from '../runtime/sleep.js';
import { addWaiter, markWordChanged, notifyWaiters, removeWaiter } from '../runtime/waiters.js';
import { execution, onNewRun, realAtomics, worker } from '../runtime/worker-state.js';

/** Stands for every integer array: the real functions check the type. */
type View = Int32Array;
type Access = (view: View, index: number, a?: number, b?: number) => unknown;
type WaitOutcome = 'ok' | 'not-equal' | 'timed-out';

const ACCESSES = ['load', 'store', 'add', 'sub', 'and', 'or', 'xor', 'exchange', 'compareExchange'] as const;
const WORD_BYTES: number = 4;

/** The first word of the heap's arena, or 0 until it is first needed in a run. */
let arenaWord: number = 0;
let splitLoads: boolean = false;

onNewRun((): void => {
  arenaWord = 0;
});

/** The location of an element, or `Location.NONE` if it is not in the scenario's memory. */
function locationOf(view: View, index: number): number {
  if (worker.epoch === 0 || worker.memory === undefined) return Location.NONE;
  const buffer = view?.buffer;
  if (buffer !== worker.memory.heap && buffer !== worker.memory.buffer) return Location.NONE;
  const word = Math.floor((view.byteOffset + (index | 0) * view.BYTES_PER_ELEMENT) / WORD_BYTES);
  return Location.MEMORY + word * Location.STRIDE + (buffer === worker.memory.heap ? 0 : 1);
}

function inHeap(location: number): boolean {
  return location % Location.STRIDE === 0;
}

/** The heap's header and thread slots change on every operation, and the library never spins on them. */
function isBookkeeping(location: number): boolean {
  arenaWord ||= 2 * realView(new Uint32Array(worker.memory?.heap as SharedArrayBuffer))[Header.ARENA];
  return inHeap(location) && (location - Location.MEMORY) / Location.STRIDE < arenaWord;
}

/** Node has shared buffers of its own, behind `process.cwd()` for one. */
function refuseIfShared(view: View): void {
  if (worker.epoch === 0 || !types.isSharedArrayBuffer(view?.buffer) || isCalledByNode()) return;
  refuse(
    'it uses Atomics on a SharedArrayBuffer of its own, of which each thread has a different one. ' +
      'Ask for a shared one: scenario({ bytes: 8, open: ({ buffer }) => ... }).',
    new Error('Atomics on a private buffer'),
  );
}

function logElement(op: Op, { buffer, byteOffset, BYTES_PER_ELEMENT: size }: View, index: number): void {
  if (detectsRaces) logAccess(op, addressOf(buffer) + byteOffset + (index | 0) * size, size);
}

/** Whether a compare-exchange that found `element` succeeded, though its operand may have the other signedness. */
function isSame(element: number | bigint, expected: unknown): boolean {
  if (typeof element === 'bigint')
    return BigInt.asIntN(64, element) === BigInt.asIntN(64, BigInt(expected as bigint));
  return (element | 0) === ((expected as number) | 0);
}

function access(name: (typeof ACCESSES)[number]): Access {
  const real = realAtomics[name] as Access;
  const op = name === 'load' ? Op.LOAD : name === 'store' ? Op.STORE : Op.UPDATE;
  return (given: View, index: number, a?: number, b?: number): unknown => {
    const view = realView(given);
    const location = locationOf(view, index);
    if (location === Location.NONE) {
      refuseIfShared(view);
      return real(view, index, a, b);
    }
    pauseIfSpinning(location);
    reachStep();
    const before = view[index | 0];
    const result = real(view, index, a, b);
    const changed = view[index | 0] !== before;
    const performed = name === 'compareExchange' && !changed && !isSame(before, a) ? Op.LOAD : op;
    // An operation that leaves the value as it was commutes with whatever a load commutes with. But it does change
    // what happens-before a later load.
    const writes = changed || (detectsRaces && performed !== Op.LOAD);
    const second = view.BYTES_PER_ELEMENT > WORD_BYTES ? location + Location.STRIDE : Location.NONE;
    touch(location, second, writes ? Flag.WRITES_FIRST | Flag.WRITES_SECOND : 0);
    if (tracing()) recordStep(name, given, [index, a, b], name === 'store' ? undefined : result);
    logElement(performed, view, index);
    if (changed) markWordChanged(location);
    if (isBookkeeping(location)) return result;
    if (changed) onChange();
    else onRead(location, before);
    if (changed && !inHeap(location)) execution.streak[worker.index] = 0;
    if (splitLoads && name === 'load' && inHeap(location)) step(location, Flag.SEQUEL);
    return result;
  };
}

/** The step that begins a wait. Returns its outcome, or the time at which it ends if it has to sleep. */
function beginWait(
  name: string,
  given: View,
  index: number,
  value: number,
  ms?: number,
): WaitOutcome | number {
  const view = realView(given);
  const location = locationOf(view, index);
  const timeout = Number.isNaN(Number(ms)) ? Number.POSITIVE_INFINITY : Math.max(0, Number(ms));
  pauseIfSpinning(location);
  reachStep();
  const outcome = realAtomics.wait(view, index, value, 0);
  const sleeps = outcome === 'timed-out' && timeout > 0;
  touch(location, Location.CLOCK, sleeps ? Flag.WRITES_FIRST : 0);
  if (tracing()) recordStep(name, given, [index, value, ms], sleeps ? undefined : outcome);
  if (location !== Location.NONE) logElement(Op.LOAD, view, index);
  if (sleeps) return execution.clock[0] + timeout;
  onRead(location, view[index]);
  return outcome;
}

/** Node itself waits for the thread of its module hooks. */
function isReal(view: View): boolean {
  return worker.epoch === 0 || (locationOf(view, 0) === Location.NONE && isCalledByNode());
}

function wait(view: View, index: number, value: number, ms?: number): WaitOutcome {
  if (isReal(view)) return realAtomics.wait(view, index, value, ms);
  const until = beginWait('wait', view, index, value, ms);
  if (typeof until === 'string') return until;
  const entry = addWaiter(locationOf(view, index), true);
  const timedOut = sleep(Status.ASLEEP, until, worker.callDeadline);
  removeWaiter(entry);
  if (tracing()) recordEvent(timedOut ? 'the wait times out' : 'the wait is notified');
  return timedOut ? 'timed-out' : 'ok';
}

function waitAsync(view: View, index: number, value: number, ms?: number): object {
  if (isReal(view)) return realAtomics.waitAsync(view, index, value, ms);
  const until = beginWait('waitAsync', view, index, value, ms);
  if (typeof until === 'string') return { async: false, value: until };
  return { async: true, value: addAsyncWait(addWaiter(locationOf(view, index), false), until) };
}

function notify(view: View, index: number, count?: number): number {
  const location = locationOf(view, index);
  if (location === Location.NONE) {
    refuseIfShared(view);
    return realAtomics.notify(view, index, count);
  }
  reachStep();
  // Nobody really waits there, so this only checks the arguments.
  realAtomics.notify(realView(view), index, count);
  const woken = notifyWaiters(
    location,
    count === undefined ? Number.POSITIVE_INFINITY : Math.max(0, count) || 0,
  );
  touch(location, Location.CLOCK, woken === 0 ? 0 : Flag.WRITES_FIRST);
  if (tracing()) recordStep('notify', view, [index, count], woken);
  return woken;
}

export function interceptAtomics(): void {
  for (const name of ACCESSES) Object.assign(Atomics, { [name]: access(name) });
  Object.assign(Atomics, { wait, waitAsync, notify });
}

/**
 * Also allows a switch right after each load from a block. The library reads a block plainly once it has
 * loaded a reference to it, so only a switch in between can show that the block was freed too early.
 */
export function switchAfterLoads(wanted: boolean): void {
  splitLoads = wanted;
}
