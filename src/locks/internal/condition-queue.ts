/**
 * The wait queue of a `Condition`, a monitor's condition variable with Mesa semantics: a waiter must check again.
 *
 * A thread has one participant for all its asynchronous waiters, and one for a blocking waiter. A notification is one
 * store that lowers a participant's `UNNOTIFIED`; its owner then wakes its oldest waiters, as many as it has more than
 * that. `HELD_COUNT` counts waiters until they have the mutex back. So `HELD_COUNT` less `UNNOTIFIED` is the number of
 * notifications not yet acted on. If their owner is dead, or its event loop is unresponsive and so cannot run them,
 * the other waiters repeat them. That is the only source of a wake-up that nobody asked for.
 *
 * Everything happens under the participants' latch. A waiter joins before it releases the mutex, so a thread that
 * changes the state under the mutex and then notifies always finds it.
 */

import { Cell, type Token } from '../../heap/layout.js';
import { ints } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { answerPings, isResponsive } from '../../heap/wait/doorbell.js';
import { Queue, type Waiter } from '../../heap/wait/queue.js';
import { raise } from '../../heap/wait/signal.js';
import { anyDead, keepPolling } from '../../heap/wait/wait.js';
import {
  drawTicket,
  eventuallyWithParticipants,
  isOlder,
  Participant,
  type ParticipantTable,
  reportParticipants,
  tokenOf,
  withParticipants,
} from './participants.js';

const enum Notification {
  UNNOTIFIED = Participant.DATA,
  /** The ticket of the oldest waiter, or a new one after a notification, until its owner shows the next. */
  TICKET = Participant.DATA + 1,
  /** 1 for a blocking waiter's participant. */
  BLOCKING = Participant.DATA + 2,
  /** How many of the notifications not yet acted on have been repeated. */
  REPEATED = Participant.DATA + 3,
}

function oldestWaiting(participants: ParticipantTable, eligible: (participant: number) => boolean): number {
  let oldest = 0;
  for (const participant of participants.live) {
    if (ints[participant + Notification.UNNOTIFIED] === 0 || !eligible(participant)) continue;
    if (oldest === 0 || isOlder(ints[participant + Notification.TICKET], ints[oldest + Notification.TICKET]))
      oldest = participant;
  }
  return oldest;
}

function canRun(participant: number): boolean {
  return ints[participant + Notification.BLOCKING] !== 0 || isResponsive(tokenOf(participant));
}

function notifyOldest(participants: ParticipantTable, eligible: (participant: number) => boolean): boolean {
  const participant = oldestWaiting(participants, eligible);
  if (participant === 0) return false;
  if (--ints[participant + Notification.UNNOTIFIED] !== 0)
    ints[participant + Notification.TICKET] = drawTicket(participants.cell);
  raise(participants.cell + Cell.SIGNAL);
  return true;
}

export function notifyOne(handle: Handle): void {
  withParticipants(handle, undefined, (participants: ParticipantTable): unknown =>
    notifyOldest(participants, (): boolean => true),
  );
}

export function notifyEvery(handle: Handle): void {
  withParticipants(handle, undefined, (participants: ParticipantTable): void => {
    for (const participant of participants.live) ints[participant + Notification.UNNOTIFIED] = 0;
    raise(participants.cell + Cell.SIGNAL);
  });
}

export function unnotifiedCountOf(participant: number): number {
  return ints[participant + Notification.UNNOTIFIED];
}

export function countWaiting(handle: Handle): number {
  return reportParticipants(handle, undefined, ({ live }: ParticipantTable): number =>
    live.reduce((sum: number, participant: number): number => sum + unnotifiedCountOf(participant), 0),
  );
}

function unanswered(participant: number): number {
  return (
    ints[participant + Participant.HELD_COUNT] -
    ints[participant + Notification.UNNOTIFIED] -
    ints[participant + Notification.REPEATED]
  );
}

function repeat(participants: ParticipantTable, participant: number): void {
  const eligible = (other: number): boolean => other !== participant && canRun(other);
  while (unanswered(participant) > 0 && notifyOldest(participants, eligible))
    ints[participant + Notification.REPEATED]++;
}

function settleDead(participants: ParticipantTable): void {
  for (const participant of participants.dead) {
    repeat(participants, participant);
    participants.remove(participant);
  }
}

/** The waiters that share a participant. One has been notified when it is no longer queued. */
export class ConditionQueue {
  readonly #handle: Handle;
  readonly #blocking: boolean;
  readonly #queue: Queue = new Queue();
  /** Waiters that have joined and not finished. */
  readonly #members: Set<Waiter> = new Set();
  #participant: number = 0;
  #epoch: number = 0;

  constructor(handle: Handle, blocking: boolean) {
    this.#handle = handle;
    this.#blocking = blocking;
  }

  /** Call it first under the latch. A reset of the heap has taken the participant, and wakes every waiter. */
  #followReset(): void {
    if (this.#epoch === this.#handle.epoch) return;
    this.#epoch = this.#handle.epoch;
    this.#participant = 0;
    this.#members.clear();
    for (let waiter = this.#queue.first; waiter !== undefined; waiter = this.#queue.first) {
      waiter.wake?.();
      this.#queue.remove(waiter);
    }
  }

  join(waiter: Waiter): void {
    if (!this.#blocking) answerPings();
    withParticipants(this.#handle, undefined, (participants: ParticipantTable): void => {
      this.#followReset();
      this.#participant ||= participants.add();
      // What the dead were owed from before this waiter came is not for it.
      settleDead(participants);
      this.#collect();
      waiter.ticket = drawTicket(participants.cell);
      this.#members.add(waiter);
      this.#queue.add(waiter);
      ints[this.#participant + Notification.BLOCKING] = Number(this.#blocking);
      ints[this.#participant + Participant.HELD_COUNT] = this.#members.size;
      this.#publishState();
    });
  }

  /** Wakes the waiters that have been notified. */
  #collect(): void {
    while (this.#queue.size > ints[this.#participant + Notification.UNNOTIFIED]) {
      const waiter = this.#queue.first as Waiter;
      waiter.wake?.();
      this.#queue.remove(waiter);
    }
  }

  #publishState(): void {
    ints[this.#participant + Notification.TICKET] = this.#queue.first?.ticket ?? 0;
    ints[this.#participant + Notification.UNNOTIFIED] = this.#queue.size;
  }

  /** Whether the waiter has been notified. If it has not and is `leaving`, it can no longer be. */
  poll(waiter: Waiter, checkLiveness: boolean, leaving: boolean): boolean {
    if (!waiter.queued) return true;
    if (checkLiveness) anyDead(this.#notifiedThreads());
    return withParticipants(this.#handle, undefined, (participants: ParticipantTable): boolean => {
      this.#followReset();
      if (!waiter.queued) return true;
      settleDead(participants);
      const isOwed = (other: number): boolean => other !== this.#participant && unanswered(other) > 0;
      if (participants.live.some(isOwed)) {
        keepPolling();
        // All are pinged, so that several event loops that have stopped cost one wait and not one each.
        for (const other of participants.live) {
          if ((checkLiveness || isOwed(other)) && !canRun(other)) repeat(participants, other);
        }
      }
      return this.#refresh(waiter, leaving);
    });
  }

  #refresh(waiter: Waiter, leaving: boolean): boolean {
    this.#collect();
    const notified = !waiter.queued;
    if (leaving) this.#queue.remove(waiter);
    this.#publishState();
    return notified;
  }

  /** The threads whose death would lose a notification. */
  #notifiedThreads(): Token[] {
    return withParticipants(this.#handle, undefined, ({ live }: ParticipantTable): Token[] =>
      live.filter((participant: number): boolean => unanswered(participant) > 0).map(tokenOf),
    );
  }

  /** Takes out a waiter whose wait has failed. */
  dismiss(waiter: Waiter): void {
    eventuallyWithParticipants(this.#handle, undefined, (): void => {
      this.#followReset();
      if (waiter.queued && this.#participant !== 0) this.#refresh(waiter, true);
    });
    if (this.#handle.destroyed) this.#queue.remove(waiter);
  }

  /** Call it when the waiter has the mutex back or never will. A second call does no harm. */
  finish(waiter: Waiter): void {
    eventuallyWithParticipants(this.#handle, undefined, (participants: ParticipantTable): void => {
      this.#followReset();
      const participant = this.#participant;
      if (participant === 0) return;
      if (this.#members.delete(waiter) && ints[participant + Notification.REPEATED] > 0)
        ints[participant + Notification.REPEATED]--;
      this.#collect();
      this.#publishState();
      ints[participant + Participant.HELD_COUNT] = this.#members.size;
      if (this.#members.size !== 0) return;
      // First, so that an interruption cannot leave the index of a freed participant.
      this.#participant = 0;
      participants.remove(participant);
    });
  }
}
