/**
 * A centralized barrier with generations: one for each time that its parties meet, as in Java's `CyclicBarrier`.
 *
 *   LockHeader.STATE: | generation number | how the last generation ended |
 *
 * A thread has one participant for each generation that it has parties in, and `HELD_COUNT` is their number. Storing
 * the state commits the end of a generation. The result is then recorded in that generation's participants, so that a
 * slow party still learns it after many more; everybody finishes the recording before doing anything else, in case
 * the thread that ended the generation died. A dead participant without a result is a party that died waiting. There
 * may be no waiter to notice that, so the last party first probes those that have waited for a poll interval.
 *
 * If the barrier has an action, the last party joins the others, runs the action outside the latch, and only then
 * ends the generation. Its death meanwhile is that of a waiting party. While the generation is full nobody arrives or
 * withdraws.
 *
 * Everything else happens under the participants' latch, which orders all arrivals before all departures.
 */

import { Cell, type Token } from '../../heap/layout.js';
import { ints } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { Queue, Waiter } from '../../heap/wait/queue.js';
import { raise } from '../../heap/wait/signal.js';
import { anyDead, keepPolling, POLL_INTERVAL_MS, type Wait } from '../../heap/wait/wait.js';
import { host } from '../../platform/host.js';
import { BrokenBarrierError } from '../errors.js';
import { LockHeader, Participant, type ParticipantTable, tokenOf, withParticipants } from './participants.js';

const enum GenerationResult {
  NONE,
  COMPLETE,
  RESET,
  /** No new generation begins until a reset. */
  BROKEN,
  MASK = 3,
}

const enum Party {
  /** The state when the participant was taken. */
  GENERATION = Participant.DATA,
  RESULT = Participant.DATA + 1,
  /** When the participant's latest party arrived. */
  SINCE = Participant.DATA + 2,
}

/** This thread's parties in one generation. */
interface Generation {
  readonly participant: number;
  result: GenerationResult;
}

/** Where one party stands. */
interface Place {
  /** `undefined` before it has arrived and after it has withdrawn. */
  generation: Generation | undefined;
  /** How many parties were still to come when it arrived. */
  toCome: number;
}

function isWaiting(participant: number): boolean {
  return ints[participant + Party.RESULT] === GenerationResult.NONE;
}

function recordResults({ cell, live, dead }: ParticipantTable): void {
  const state = ints[cell + LockHeader.STATE];
  for (const participant of [...live, ...dead]) {
    if (isWaiting(participant) && ints[participant + Party.GENERATION] !== state)
      ints[participant + Party.RESULT] = state & GenerationResult.MASK;
  }
}

function endGeneration(participants: ParticipantTable, result: GenerationResult): void {
  const at = participants.cell + LockHeader.STATE;
  ints[at] = (ints[at] | GenerationResult.MASK) + 1 + result;
  recordResults(participants);
  raise(participants.cell + Cell.SIGNAL);
}

function isBroken({ cell }: ParticipantTable): boolean {
  return (ints[cell + LockHeader.STATE] & GenerationResult.MASK) === GenerationResult.BROKEN;
}

export function arrivedCountOf(participant: number): number {
  return isWaiting(participant) ? ints[participant + Participant.HELD_COUNT] : 0;
}

function countWaiting({ live }: ParticipantTable): number {
  return live.reduce((sum: number, participant: number): number => sum + arrivedCountOf(participant), 0);
}

/** The threads that have been silent for a poll interval. Generations that follow each other quickly have none. */
function suspectsAmong({ live }: ParticipantTable): Token[] {
  const now = host.now();
  const isSuspect = (participant: number): boolean =>
    isWaiting(participant) && (now - ints[participant + Party.SINCE]) >>> 0 >= POLL_INTERVAL_MS;
  return live.filter(isSuspect).map(tokenOf);
}

/** One thread's side of a barrier. */
export class Generations {
  readonly handle: Handle;
  /** The asynchronous parties, oldest first. */
  readonly queue: Queue = new Queue();
  readonly hasAction: boolean;
  readonly #parties: number;
  #current: Generation | undefined = undefined;

  constructor(handle: Handle, parties: number, hasAction: boolean) {
    this.hasAction = hasAction;
    this.handle = handle;
    this.#parties = parties;
  }

  /** A reset of the heap ends the generation, as one of the barrier does. */
  restart(): void {
    if (this.#current !== undefined) this.#current.result = GenerationResult.RESET;
    this.#current = undefined;
    this.queue.wakeFirst();
  }

  /** Runs `step` once the dead are accounted for and this thread knows how its generation ended, if it has. */
  #visit<R>(step: (participants: ParticipantTable) => R): R {
    return withParticipants(this.handle, undefined, (participants: ParticipantTable): R => {
      recordResults(participants);
      if (participants.dead.some(isWaiting)) endGeneration(participants, GenerationResult.BROKEN);
      for (const participant of participants.dead) participants.remove(participant);
      this.#collect(participants);
      return step(participants);
    });
  }

  #collect(participants: ParticipantTable): void {
    const generation = this.#current;
    if (generation === undefined || isWaiting(generation.participant)) return;
    generation.result = ints[generation.participant + Party.RESULT];
    this.#removeParticipant(participants, generation);
    this.queue.wakeFirst();
  }

  #removeParticipant(participants: ParticipantTable, generation: Generation): void {
    // First, so that an interruption cannot leave the index of a freed participant.
    this.#current = undefined;
    participants.remove(generation.participant);
  }

  #end(participants: ParticipantTable, result: GenerationResult): void {
    endGeneration(participants, result);
    this.#collect(participants);
  }

  /** Adds a party, and gives it its generation in the same step. It does nothing while an action runs. */
  arrive(party: Place): void {
    const suspects = this.#arrive(party, true);
    if (suspects.length === 0) return;
    anyDead(suspects);
    this.#arrive(party, false);
  }

  /** If it is `probeFirst` and would complete the generation with suspects, it changes nothing and returns them. */
  #arrive(party: Place, probeFirst: boolean): Token[] {
    return this.#visit((participants: ParticipantTable): Token[] => {
      party.toCome = this.#parties - 1 - countWaiting(participants);
      if (isBroken(participants)) {
        party.generation = { participant: 0, result: GenerationResult.BROKEN };
        return [];
      }
      const suspects = probeFirst && party.toCome === 0 ? suspectsAmong(participants) : [];
      if (suspects.length !== 0 || party.toCome < 0) return suspects;
      if (party.toCome === 0 && !this.hasAction) {
        this.#end(participants, GenerationResult.COMPLETE);
        party.generation = { participant: 0, result: GenerationResult.COMPLETE };
      } else {
        this.#current ??= { participant: participants.add(), result: GenerationResult.NONE };
        ints[this.#current.participant + Party.GENERATION] = ints[participants.cell + LockHeader.STATE];
        ints[this.#current.participant + Party.SINCE] = host.now();
        ints[this.#current.participant + Participant.HELD_COUNT]++;
        party.generation = this.#current;
      }
      return [];
    });
  }

  /** Takes a party out of its generation, unless that is full or has ended. */
  withdraw(party: Place): void {
    if (party.generation?.result !== GenerationResult.NONE) return;
    this.#visit((participants: ParticipantTable): void => {
      const generation = party.generation as Generation;
      if (generation.result !== GenerationResult.NONE || countWaiting(participants) === this.#parties) return;
      party.generation = undefined;
      if (--ints[generation.participant + Participant.HELD_COUNT] === 0)
        this.#removeParticipant(participants, generation);
    });
  }

  /** Learns of the end of the generation, and with `checkLiveness` of deaths that nobody has noticed. */
  look(checkLiveness: boolean): { waiting: number; broken: boolean } {
    if (checkLiveness)
      anyDead(this.#visit(({ live }: ParticipantTable): Token[] => live.filter(isWaiting).map(tokenOf)));
    return this.#visit((participants: ParticipantTable): { waiting: number; broken: boolean } => ({
      waiting: countWaiting(participants),
      broken: isBroken(participants),
    }));
  }

  /** For the last party, once its action has run or failed. */
  endAction({ generation }: Place, succeeded: boolean): void {
    this.#visit((participants: ParticipantTable): void => {
      if (generation?.result !== GenerationResult.NONE) return;
      this.#end(participants, succeeded ? GenerationResult.COMPLETE : GenerationResult.BROKEN);
    });
  }

  reset(): void {
    this.#visit((participants: ParticipantTable): void => this.#end(participants, GenerationResult.RESET));
  }
}

/** Why a party's wait stopped. */
export const enum Step {
  DONE,
  /** It came last, and has to run the action. */
  RUN_ACTION,
  /** It would have given up, but the action had begun. It has to wait for that. */
  AWAIT_ACTION,
}

/** One party's wait. */
export class Arrival implements Wait<Step> {
  readonly handle: Handle;
  readonly operation: string = 'wait';
  readonly field: number = Cell.SIGNAL;
  readonly waiter: Waiter = new Waiter();
  readonly #generations: Generations;
  readonly #place: Place = { generation: undefined, toCome: 0 };
  readonly #blocking: boolean;

  constructor(generations: Generations, blocking: boolean) {
    this.#blocking = blocking;
    this.handle = generations.handle;
    this.#generations = generations;
  }

  /** How many parties were still to come when it arrived. */
  get toCome(): number {
    return this.#place.toCome;
  }

  get #runsAction(): boolean {
    return this.#place.toCome === 0 && this.#place.generation?.result === GenerationResult.NONE;
  }

  enter(): void {
    if (!this.#blocking) this.#generations.queue.add(this.waiter);
  }

  attempt(checkLiveness: boolean): Step | undefined {
    const { generation } = this.#place;
    if (generation === undefined) {
      if (checkLiveness && this.#place.toCome < 0) this.#generations.look(true);
      this.#generations.arrive(this.#place);
      if (this.#place.generation === undefined) {
        // It is early for the next generation. In the queue it would keep this one's parties from being woken.
        this.leave();
        keepPolling();
      } else if (!this.waiter.queued) {
        this.enter();
      }
    } else if (generation.result === GenerationResult.NONE) {
      this.#generations.look(checkLiveness);
    }
    return this.#runsAction ? Step.RUN_ACTION : this.#result();
  }

  withdraw(): Step | undefined {
    this.#generations.withdraw(this.#place);
    return this.#place.generation?.result === GenerationResult.NONE ? Step.AWAIT_ACTION : this.#result();
  }

  /** Lets the other parties go. Throws if the generation was reset or broken during the action. */
  completeAction(): void {
    this.#generations.endAction(this.#place, true);
    this.#result();
  }

  #result(): Step | undefined {
    switch (this.#place.generation?.result) {
      case GenerationResult.COMPLETE:
        return Step.DONE;
      case GenerationResult.RESET:
        throw new BrokenBarrierError(
          this.handle.name,
          'the barrier was reset during this wait. Wait again to join the new round.',
        );
      case GenerationResult.BROKEN:
        throw new BrokenBarrierError(
          this.handle.name,
          this.#generations.hasAction
            ? 'its action failed, or a thread died while it waited at the barrier. Put that right, and call reset().'
            : 'a thread died while it waited at the barrier. Replace it, and call reset().',
        );
      default:
        return undefined;
    }
  }

  leave(): void {
    this.#generations.queue.remove(this.waiter);
  }

  /** For a party that failed or was cut short, in its action or before. */
  recover(): void {
    this.leave();
    this.#generations.queue.wakeFirst();
    if (this.#runsAction) this.#generations.endAction(this.#place, false);
    else this.#generations.withdraw(this.#place);
  }
}
