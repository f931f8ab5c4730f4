/** The model of the runtime's wait queues: who waits on which cell, and in what order. */
import { refuse } from './baton.js';
import { seat, stage } from './seat.js';
import { Control, MAX_WAITERS, Status, Waiter } from './stage.js';

const { control, waiters, status, streak, stirred } = stage;

/** Queues this seat on `cell`, and returns its entry. */
export function addWaiter(cell: number, blocking: boolean): number {
  let at = 0;
  while (at < control[Control.WAITER_TOP] && waiters[at + Waiter.TICKET] !== 0) at += Waiter.LENGTH;
  if (at === waiters.length) refuse(`more than ${MAX_WAITERS} waits are pending at once. Use fewer.`);
  if (at === control[Control.WAITER_TOP]) control[Control.WAITER_TOP] += Waiter.LENGTH;
  waiters[at + Waiter.TICKET] = ++control[Control.TICKETS];
  waiters[at + Waiter.SEAT] = seat.index;
  waiters[at + Waiter.CELL] = cell;
  waiters[at + Waiter.BLOCKING] = Number(blocking);
  waiters[at + Waiter.NOTIFIED] = 0;
  return at;
}

export function isNotified(entry: number): boolean {
  return waiters[entry + Waiter.NOTIFIED] !== 0;
}

export function removeWaiter(entry: number): void {
  waiters[entry + Waiter.TICKET] = 0;
}

export function dropWaiters(index: number): void {
  for (let at = 0; at < control[Control.WAITER_TOP]; at += Waiter.LENGTH) {
    if (waiters[at + Waiter.SEAT] === index) removeWaiter(at);
  }
}

function waitsOn(at: number, cell: number): boolean {
  return waiters[at + Waiter.TICKET] !== 0 && waiters[at + Waiter.CELL] === cell && !isNotified(at);
}

/** Whether the entry's seat sleeps in a way that this entry can end. */
function keepsAsleep(at: number): boolean {
  return status[waiters[at + Waiter.SEAT]] === (waiters[at + Waiter.BLOCKING] ? Status.ASLEEP : Status.IDLE);
}

/** Notifies up to `count` waiters, oldest first, and returns how many there were. */
export function notifyWaiters(cell: number, count: number): number {
  const queue: number[] = [];
  for (let at = 0; at < control[Control.WAITER_TOP]; at += Waiter.LENGTH) {
    if (waitsOn(at, cell)) queue.push(at);
  }
  queue.sort((a: number, b: number): number => waiters[a + Waiter.TICKET] - waiters[b + Waiter.TICKET]);
  const woken = queue.slice(0, count);
  for (const at of woken) {
    const index = waiters[at + Waiter.SEAT];
    waiters[at + Waiter.NOTIFIED] = 1;
    streak[index] = 0;
    if (keepsAsleep(at)) status[index] = Status.READY;
  }
  return woken.length;
}

/** Marks those who sleep on a cell that has changed: their timing out next is no stretch. */
export function stirWaiters(cell: number): void {
  for (let at = 0; at < control[Control.WAITER_TOP]; at += Waiter.LENGTH) {
    if (waitsOn(at, cell) && keepsAsleep(at)) stirred[waiters[at + Waiter.SEAT]] = 1;
  }
}
