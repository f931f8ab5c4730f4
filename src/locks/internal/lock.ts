/**
 * One thread's side of a lock: its waiters, and their place in the order that all threads share. The order is that
 * of a ticket lock, except that nobody waits for a number to be called: so a waiter can give up or die.
 *
 * A waiter draws a ticket. Its thread's participant (see participants.ts) shows the ticket of its blocking waiter
 * and of the first in each of its two queues of asynchronous waiters; the others are behind those. A waiter may
 * have the lock when nobody is ahead of it: nobody of a better rank, or of its own with an older ticket.
 *
 * An asynchronous waiter needs its event loop to take its turn, so it is not ahead of anybody while that loop is
 * unresponsive (see heap/wait/doorbell.ts). It keeps its ticket.
 */

import type { Recoverable } from '../../heap/interruption.js';
import { Cell, type Token } from '../../heap/layout.js';
import { ints, words } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { inReadSection } from '../../heap/reclaim/sections.js';
import { answerPings, isResponsive } from '../../heap/wait/doorbell.js';
import { Queue, Waiter } from '../../heap/wait/queue.js';
import { raise } from '../../heap/wait/signal.js';
import { keepPolling } from '../../heap/wait/wait.js';
import type { Key } from '../../values/types.js';
import type { ContentionBackoff } from './contention-backoff.js';
import {
  drawTicket,
  eventuallyWithParticipants,
  isOlder,
  Participant,
  type ParticipantTable,
  reportParticipants,
  tokenOf,
} from './participants.js';

export const enum Outcome {
  REFUSED,
  TAKEN,
  /** Taken, from a holder that died. */
  ABANDONED,
}

export const enum Rank {
  PREFERRED = 0,
  OTHER = 1,
}

/** A participant's own words. */
const enum Place {
  /** The ticket of the blocking waiter, or 0. */
  BLOCKING = Participant.DATA,
  /** For each of the thread's queues, the ticket of its first waiter, or 0. */
  ASYNC = Participant.DATA + 1,
  /** Bit 0: the rank of the blocking waiter. Bit 1: that of the first waiter in the second queue. */
  RANKS = Participant.DATA + 3,
  /** How many of the thread's calls are waiting. Stored atomically, and without the latch. */
  WAITING = Participant.DATA + 4,
}

/** What a caller wants of a lock. */
export interface LockMode {
  /** How much of the lock's capacity. */
  readonly weight: number;
  /** Whether it is a read lock. Readers do not queue behind each other. */
  readonly shared: boolean;
}

/** One call's request. Until it has a ticket it comes after everybody of its rank. */
export class LockWaiter extends Waiter {
  readonly mode: LockMode;
  readonly blocking: boolean;
  rank: Rank;
  /** Whether it is a reader that was passed so often that it has taken a place among the writers. */
  promoted: boolean = false;
  /** Whether this is its only or last attempt, which need not respect the line of a lock that is not fair. */
  mayBarge: boolean = false;
  /** The lock's own count of hand-overs, and the time, when it was first refused in the queue. */
  handOvers: number | undefined = undefined;
  since: number = 0;

  constructor(mode: LockMode, blocking: boolean, rank: Rank) {
    super();
    this.mode = mode;
    this.blocking = blocking;
    this.rank = rank;
  }
}

/** Why a waiter is refused. It stays refused while the threads that do not move weigh more than `slack`. */
export interface Blockers {
  readonly slack: number;
  readonly weights: Map<Token, number>;
}

export function waitingCountOf(participant: number): number {
  return Atomics.load(ints, participant + Place.WAITING);
}

export abstract class Lock implements Recoverable {
  readonly handle: Handle;
  readonly key: Key | undefined;
  /** The offset in the cell of the signal word that its waiters sleep on. */
  readonly signal: number;
  backoff: ContentionBackoff | undefined = undefined;
  /** The weight that this thread's guards account for. Only an interrupted call leaves it holding more. */
  granted: number = 0;
  /** The dead holder, when `take` has just returned `Outcome.ABANDONED`. */
  abandonedBy: Token = 0;
  /** The asynchronous waiters, by the rank that they came with. */
  readonly #queues: readonly [Queue, Queue] = [new Queue(), new Queue()];
  readonly #blocked: Queue = new Queue();
  /** How many of this thread's waiters are queued. */
  protected queued: number = 0;
  /** This thread's participant, or 0. */
  protected participant: number = 0;

  constructor(handle: Handle, key: Key | undefined, signal: number = Cell.SIGNAL) {
    this.signal = signal;
    this.handle = handle;
    this.key = key;
  }

  /** Whether every waiter draws a ticket as it joins the queue. */
  abstract get fair(): boolean;
  /** Grants the waiter the lock if it can have it now. */
  abstract take(waiter: LockWaiter): Outcome;
  /** Gives back what was taken. Never throws. */
  abstract release(weight: number): void;
  /** Whether this thread itself holds so much that the mode cannot be granted. */
  abstract excludesItself(mode: LockMode): boolean;
  abstract blockers(waiter: LockWaiter): Blockers;
  /** Brings this thread's participant up to date after a waiter has left. */
  protected abstract update(participants: ParticipantTable): void;
  /** Gives back what no guard accounts for. */
  protected abstract releaseStray(): void;

  /** How many calls are waiting, in all threads. */
  get waiting(): number {
    return reportParticipants(this.handle, this.key, ({ live }: ParticipantTable): number => {
      let sum = this.queued;
      for (const other of live) if (other !== this.participant) sum += waitingCountOf(other);
      return sum;
    });
  }

  recover(): void {
    this.queued = this.#blocked.size + this.#queues[Rank.PREFERRED].size + this.#queues[Rank.OTHER].size;
    this.releaseStray();
    this.#republish();
  }

  /** Releases the whole lock if one atomic step will do, which leaves nothing to recover. Returns whether it did. */
  tryUnlockFast(): boolean {
    return false;
  }

  /** After a reset of the heap, this thread holds nothing. Its waiters go on to the new lock. */
  restart(): void {
    this.granted = this.participant = 0;
    this.releaseStray();
    this.wakeOwn();
  }

  protected rankOf(_mode: LockMode): Rank {
    return Rank.PREFERRED;
  }

  waiterFor(mode: LockMode, blocking: boolean): LockWaiter {
    return new LockWaiter(mode, blocking, this.rankOf(mode));
  }

  #queueOf(waiter: LockWaiter): Queue {
    return waiter.queue ?? (waiter.blocking ? this.#blocked : this.#queues[waiter.rank]);
  }

  /** Whether none of this thread's own waiters comes before this one in its queue. */
  isNext(waiter: LockWaiter): boolean {
    return (this.#queueOf(waiter).first ?? waiter) === waiter;
  }

  enter(waiter: LockWaiter): void {
    if (!waiter.blocking) answerPings();
    if (this.fair) waiter.ticket = drawTicket(this.handle.cell());
    this.#queueOf(waiter).add(waiter);
    this.queued++;
    this.#publishWaiting();
  }

  leave(waiter: LockWaiter): void {
    const wasShown = waiter.ticket !== 0 && this.isNext(waiter);
    this.#queueOf(waiter).remove(waiter);
    this.queued--;
    // Threads that compete for a busy mutex keep their participants, and so need not compete for the latch too.
    const keepsParticipant = waiter.blocking && waiter.ticket === 0;
    if (wasShown || (this.queued === 0 && !keepsParticipant)) this.#republish();
    else this.#publishWaiting();
  }

  #publishWaiting(): void {
    if (this.participant === 0) return;
    inReadSection((): void => {
      // destroy() sets the flag before it retires the participant, which then lasts as long as the section.
      if (Atomics.load(words, this.handle.at + Cell.DESTROYED) !== 0) return;
      Atomics.store(ints, this.participant + Place.WAITING, this.queued);
    });
  }

  #republish(): void {
    this.wakeOwn();
    if (this.handle.destroyed || (this.participant === 0 && !this.fair)) return;
    eventuallyWithParticipants(this.handle, this.key, (participants: ParticipantTable): void =>
      this.update(participants),
    );
  }

  protected wakeOwn(): void {
    this.#queues[Rank.PREFERRED].wakeFirst();
    this.#queues[Rank.OTHER].wakeFirst();
  }

  /** Shows this thread's tickets and what it holds. May allocate, unless the thread has a participant. */
  protected publishState(participants: ParticipantTable, held: number): void {
    this.participant ||= participants.add();
    const at = this.participant;
    const blocked = this.#blocked.first as LockWaiter | undefined;
    const other = this.#queues[Rank.OTHER].first as LockWaiter | undefined;
    words[at + Participant.HELD_COUNT] = held;
    ints[at + Place.RANKS] = (blocked?.rank ?? 0) | ((other?.rank ?? 0) << 1);
    ints[at + Place.BLOCKING] = blocked?.ticket ?? 0;
    ints[at + Place.ASYNC + Rank.PREFERRED] = this.#queues[Rank.PREFERRED].first?.ticket ?? 0;
    ints[at + Place.ASYNC + Rank.OTHER] = other?.ticket ?? 0;
    ints[at + Place.WAITING] = this.queued;
  }

  protected removeParticipant(participants: ParticipantTable): void {
    const { participant } = this;
    if (participant === 0) return;
    // In this order, an interruption leaves at worst a blank participant, and never the index of a freed one.
    this.publishState(participants, 0);
    this.participant = 0;
    participants.remove(participant);
  }

  protected othersHaveTickets({ live }: ParticipantTable): boolean {
    for (const at of live) {
      const async = ints[at + Place.ASYNC + Rank.PREFERRED] | ints[at + Place.ASYNC + Rank.OTHER];
      if (at !== this.participant && (async | ints[at + Place.BLOCKING]) !== 0) return true;
    }
    return false;
  }

  protected wakeOthers({ live, cell }: ParticipantTable): void {
    for (const other of live) {
      if (other === this.participant || waitingCountOf(other) === 0) continue;
      raise(cell + this.signal);
      return;
    }
  }

  /** Whether a waiter that no holder is in the way of must still let somebody else go first. */
  protected mustYield({ live }: ParticipantTable, waiter: LockWaiter): boolean {
    let yields = false;
    for (const other of live) {
      if (blocksAhead(other, waiter)) return true;
      // Every event loop ahead is pinged, so that several that have stopped cost one wait and not one each.
      if (this.#awaitsAhead(other, waiter)) yields = true;
    }
    if (yields) keepPolling();
    return yields;
  }

  /** Adds the waiters ahead of this one. A blocking one cannot be passed; an asynchronous one can. */
  protected addWaitersAhead(
    { live }: ParticipantTable,
    waiter: LockWaiter,
    weights: Map<Token, number>,
  ): void {
    for (const other of live) {
      const token = tokenOf(other);
      if (blocksAhead(other, waiter)) weights.set(token, Number.POSITIVE_INFINITY);
      else if (!weights.has(token) && hasTicketAhead(other, waiter)) weights.set(token, 0);
    }
  }

  #awaitsAhead(other: number, waiter: LockWaiter): boolean {
    if (!hasTicketAhead(other, waiter)) return false;
    return other === this.participant ? !waiter.blocking : isResponsive(tokenOf(other));
  }
}

function blocksAhead(participant: number, waiter: LockWaiter): boolean {
  return precedes(ints[participant + Place.RANKS] & 1, ints[participant + Place.BLOCKING], waiter);
}

/** Whether one of the participant's asynchronous waiters comes first. */
function hasTicketAhead(participant: number, waiter: LockWaiter): boolean {
  return (
    precedes(Rank.PREFERRED, ints[participant + Place.ASYNC + Rank.PREFERRED], waiter) ||
    precedes(ints[participant + Place.RANKS] >> 1, ints[participant + Place.ASYNC + Rank.OTHER], waiter)
  );
}

function precedes(rank: Rank, ticket: number, waiter: LockWaiter): boolean {
  if (ticket === 0) return false;
  if (rank !== waiter.rank) return rank < waiter.rank;
  if (waiter.mode.shared && !waiter.promoted) return false;
  return waiter.ticket === 0 || isOlder(ticket, waiter.ticket);
}
