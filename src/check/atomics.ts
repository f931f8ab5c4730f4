/** Replaces the functions of `Atomics`, in this worker only, with ones that are steps of the schedule. */
import { types } from 'node:util';
import { Header } from '../heap/layout.js';
import { refuse } from './baton.js';
import { addAsyncWait } from './event-loop.js';
import { reachStep, step, touch } from './scheduler.js';
import { realAtomics, seat, stage } from './seat.js';
import { isCalledByNode } from './sites.js';
import { noticeChange, noticeRead, pauseIfSpinning, sleep } from './sleep.js';
import { Cell, Flag, Status } from './stage.js';
import { noteEvent, noteStep, tracing } from './tracer.js';
import { addWaiter, notifyWaiters, removeWaiter, stirWaiters } from './waiters.js';

/** Stands for every integer array: the real functions check the type. */
type View = Int32Array;
type Access = (view: View, index: number, a?: number, b?: number) => unknown;
type WaitOutcome = 'ok' | 'not-equal' | 'timed-out';

const ACCESSES = ['load', 'store', 'add', 'sub', 'and', 'or', 'xor', 'exchange', 'compareExchange'] as const;
const WORD_BYTES: number = 4;

let header: Uint32Array | undefined;
let splitLoads: boolean = false;

/** The cell of an element, or `Cell.NONE` if it is not in the scenario's memory. */
function cellOf(view: View, index: number): number {
  if (seat.epoch === 0 || seat.memory === undefined) return Cell.NONE;
  const buffer = view?.buffer;
  if (buffer !== seat.memory.heap && buffer !== seat.memory.buffer) return Cell.NONE;
  const word = Math.floor((view.byteOffset + (index | 0) * view.BYTES_PER_ELEMENT) / WORD_BYTES);
  return Cell.MEMORY + word * Cell.STRIDE + (buffer === seat.memory.heap ? 0 : 1);
}

function inHeap(cell: number): boolean {
  return cell % Cell.STRIDE === 0;
}

/** The heap's header and thread slots change on every operation, and the library never spins on them. */
function isBookkeeping(cell: number): boolean {
  header ??= new Uint32Array(seat.memory?.heap as SharedArrayBuffer, 0, Header.WORDS);
  return inHeap(cell) && (cell - Cell.MEMORY) / Cell.STRIDE < header[Header.ARENA] * 2;
}

/** Node has shared buffers of its own, behind `process.cwd()` for one. */
function refuseIfShared(view: View): void {
  if (seat.epoch === 0 || !types.isSharedArrayBuffer(view?.buffer) || isCalledByNode()) return;
  refuse(
    'it uses Atomics on a SharedArrayBuffer of its own, of which each thread has a different one. ' +
      'Ask for a shared one: scenario({ bytes: 8, open: ({ buffer }) => ... }).',
    new Error('Atomics on a private buffer'),
  );
}

function access(name: (typeof ACCESSES)[number]): Access {
  const real = realAtomics[name] as Access;
  return (view: View, index: number, a?: number, b?: number): unknown => {
    const cell = cellOf(view, index);
    if (cell === Cell.NONE) {
      refuseIfShared(view);
      return real(view, index, a, b);
    }
    pauseIfSpinning(cell);
    reachStep();
    const before = view[index | 0];
    const result = real(view, index, a, b);
    // An operation that leaves the value as it was commutes with whatever a load commutes with.
    const changed = view[index | 0] !== before;
    const second = view.BYTES_PER_ELEMENT > WORD_BYTES ? cell + Cell.STRIDE : Cell.NONE;
    touch(cell, second, changed ? Flag.WRITES_FIRST | Flag.WRITES_SECOND : 0);
    if (tracing()) noteStep(name, view, [index, a, b], name === 'store' ? undefined : result);
    if (changed) stirWaiters(cell);
    if (isBookkeeping(cell)) return result;
    if (changed) noticeChange();
    else noticeRead(cell, before);
    if (changed && !inHeap(cell)) stage.streak[seat.index] = 0;
    if (splitLoads && name === 'load' && inHeap(cell)) step(cell, Flag.SEQUEL);
    return result;
  };
}

/** The step that begins a wait. Returns its outcome, or the time at which it ends if it has to sleep. */
function beginWait(
  name: string,
  view: View,
  index: number,
  value: number,
  ms?: number,
): WaitOutcome | number {
  const cell = cellOf(view, index);
  const timeout = Number.isNaN(Number(ms)) ? Number.POSITIVE_INFINITY : Math.max(0, Number(ms));
  pauseIfSpinning(cell);
  reachStep();
  const outcome = realAtomics.wait(view, index, value, 0);
  const sleeps = outcome === 'timed-out' && timeout > 0;
  touch(cell, Cell.CLOCK, sleeps ? Flag.WRITES_FIRST : 0);
  if (tracing()) noteStep(name, view, [index, value, ms], sleeps ? undefined : outcome);
  if (sleeps) return stage.clock[0] + timeout;
  noticeRead(cell, view[index]);
  return outcome;
}

function wait(view: View, index: number, value: number, ms?: number): WaitOutcome {
  if (seat.epoch === 0) return realAtomics.wait(view, index, value, ms);
  const until = beginWait('wait', view, index, value, ms);
  if (typeof until === 'string') return until;
  const entry = addWaiter(cellOf(view, index), true);
  const timedOut = sleep(Status.ASLEEP, until, seat.callDeadline);
  removeWaiter(entry);
  if (tracing()) noteEvent(timedOut ? 'the wait times out' : 'the wait is notified');
  return timedOut ? 'timed-out' : 'ok';
}

function waitAsync(view: View, index: number, value: number, ms?: number): object {
  if (seat.epoch === 0) return realAtomics.waitAsync(view, index, value, ms);
  const until = beginWait('waitAsync', view, index, value, ms);
  if (typeof until === 'string') return { async: false, value: until };
  return { async: true, value: addAsyncWait(addWaiter(cellOf(view, index), false), until) };
}

function notify(view: View, index: number, count?: number): number {
  const cell = cellOf(view, index);
  if (cell === Cell.NONE) {
    refuseIfShared(view);
    return realAtomics.notify(view, index, count);
  }
  reachStep();
  // Nobody really waits there, so this only checks the arguments.
  realAtomics.notify(view, index, count);
  const woken = notifyWaiters(cell, count === undefined ? Number.POSITIVE_INFINITY : Math.max(0, count) || 0);
  touch(cell, Cell.CLOCK, woken === 0 ? 0 : Flag.WRITES_FIRST);
  if (tracing()) noteStep('notify', view, [index, count], woken);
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
export function switchAfterLoads(): void {
  splitLoads = true;
}
