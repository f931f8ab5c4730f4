/**
 * A weighted semaphore with first-come, first-served tickets, for `Semaphore`, `ReadWriteLock` and each key of a `KeyedMutex`.
 *
 * There is no count of what is free. Each participant has the count that its thread holds, and a waiter fits if the
 * live participants' counts leave room for it. So one store takes or releases, and a death releases by itself. A dead
 * participant stays, as the evidence for `abandoned`, until later holders have taken over as much as it held; they
 * show their own count first, so the evidence outlives their death too.
 *
 * `LockHeader.STATE` counts the exclusive grants. A reader that `WRITERS_BEFORE_PROMOTION` writers have passed draws a
 * new ticket among the writers: so it is behind those that wait already, as deadlock.ts assumes, and ahead of the rest.
 *
 * Everything happens under the participants' latch, which orders each release before the next grant.
 */

import type { Token } from '../../heap/layout.js';
import { ints, tiny, words } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import type { Key } from '../../values/types.js';
import { type Blockers, Lock, type LockMode, type LockWaiter, Outcome, Rank } from './lock.js';
import {
  drawTicket,
  eventuallyWithParticipants,
  LockHeader,
  Participant,
  type ParticipantTable,
  Policy,
  reportParticipants,
  tokenOf,
  withParticipants,
} from './participants.js';

const WRITERS_BEFORE_PROMOTION: number = 16;

/** Promotes the reader, and with it those behind it in its thread, if enough writers have passed it. */
function promoteIfStarving({ cell }: ParticipantTable, reader: LockWaiter): void {
  const grants = ints[cell + LockHeader.STATE];
  reader.handOvers ??= grants;
  if (((grants - reader.handOvers) | 0) < (tiny ? 1 : WRITERS_BEFORE_PROMOTION)) return;
  const ticket = drawTicket(cell);
  for (
    let next: LockWaiter | undefined = reader;
    next !== undefined;
    next = next.next as LockWaiter | undefined
  ) {
    next.rank = Rank.PREFERRED;
    next.promoted = true;
    next.ticket = ticket;
  }
}

export class CountedLock extends Lock {
  readonly #capacity: number;
  /** The weight that this thread holds. */
  #held: number = 0;

  constructor(handle: Handle, key: Key | undefined, capacity: number, signal?: number) {
    super(handle, key, signal);
    this.#capacity = capacity;
  }

  /** The one that all of this thread's instances of the object share. */
  static of(handle: Handle, capacity: number): CountedLock {
    return handle.localOf(CountedLock, (): CountedLock => new CountedLock(handle, undefined, capacity));
  }

  get fair(): boolean {
    return true;
  }

  /** Whether this thread neither holds the lock nor waits for it. */
  protected get idle(): boolean {
    return this.#held === 0 && this.queued === 0;
  }

  /** The weight that live threads hold. */
  get inUse(): number {
    return reportParticipants(this.handle, this.key, (participants: ParticipantTable): number =>
      this.#inUse(participants),
    );
  }

  #inUse(participants: ParticipantTable): number {
    let sum = this.#held;
    for (const participant of participants.live)
      if (participant !== this.participant) sum += words[participant + Participant.HELD_COUNT];
    return sum;
  }

  protected override rankOf({ shared }: LockMode): Rank {
    const prefersReaders = words[this.handle.cell() + LockHeader.POLICY] === Policy.PREFER_READERS;
    return shared === prefersReaders ? Rank.PREFERRED : Rank.OTHER;
  }

  /** A blocking read by a thread that is already reading would otherwise wait for a writer that waits for it. */
  #reenters(waiter: LockWaiter): boolean {
    return waiter.blocking && waiter.mode.shared && this.#held !== 0;
  }

  take(waiter: LockWaiter): Outcome {
    return withParticipants(this.handle, this.key, (participants: ParticipantTable): Outcome => {
      const { weight, shared } = waiter.mode;
      if (shared && waiter.queued && waiter.rank === Rank.OTHER) promoteIfStarving(participants, waiter);
      const fits = this.#inUse(participants) + weight <= this.#capacity;
      if (!fits || (!this.#reenters(waiter) && this.mustYield(participants, waiter))) {
        if (waiter.queued) this.publishState(participants, this.#held);
        return Outcome.REFUSED;
      }
      this.publishState(participants, this.#held + weight);
      this.#held += weight;
      if (!shared) ints[participants.cell + LockHeader.STATE]++;
      return participants.dead.length !== 0 && this.#inherit(participants, waiter.mode)
        ? Outcome.ABANDONED
        : Outcome.TAKEN;
    });
  }

  /**
   * Takes over from the dead, and returns whether the new holder is to be told. A reader is told only of a
   * writer's death, and leaves the evidence for the next writer, who alone can repair anything.
   */
  #inherit(participants: ParticipantTable, { weight, shared }: LockMode): boolean {
    const counts = participants.dead.reduce(
      (sum: number, participant: number): number => sum + words[participant + Participant.HELD_COUNT],
      0,
    );
    const lost = Math.min(counts, this.#capacity);
    const left = shared ? lost : Math.max(0, lost - weight);
    this.abandonedBy = tokenOf(participants.dead[0]);
    words[participants.dead[0] + Participant.HELD_COUNT] = left;
    for (const participant of participants.dead.slice(left === 0 ? 0 : 1)) participants.remove(participant);
    return !shared || lost === this.#capacity;
  }

  release(weight: number): void {
    this.#held -= weight;
    if (this.queued !== 0) this.wakeOwn();
    eventuallyWithParticipants(this.handle, this.key, (participants: ParticipantTable): void => {
      // Without keys the participant is kept for the next time, which then allocates nothing.
      this.#update(participants, this.key === undefined);
    });
  }

  protected releaseStray(): void {
    this.#held = this.granted;
  }

  protected update(participants: ParticipantTable): void {
    this.#update(participants, false);
  }

  #update(participants: ParticipantTable, keepParticipant: boolean): void {
    if (this.#held < this.#capacity) this.wakeOthers(participants);
    if (this.idle && !keepParticipant) this.removeParticipant(participants);
    else if (this.participant !== 0) this.publishState(participants, this.#held);
  }

  excludesItself({ weight }: LockMode): boolean {
    return this.#held + weight > this.#capacity;
  }

  blockers(waiter: LockWaiter): Blockers {
    return withParticipants(this.handle, this.key, (participants: ParticipantTable): Blockers => {
      const weights = new Map<Token, number>();
      for (const participant of participants.live) {
        const held = words[participant + Participant.HELD_COUNT];
        if (waiter.mode.shared ? held === this.#capacity : held !== 0)
          weights.set(tokenOf(participant), held);
      }
      if (!this.#reenters(waiter)) this.addWaitersAhead(participants, waiter, weights);
      return { slack: this.#capacity - waiter.mode.weight, weights };
    });
  }
}
