/**
 * An exclusive lock in one word, for `Mutex` and everything built on it. It is a futex mutex with barging (Drepper,
 * "Futexes Are Tricky"), robust against its owner's death, and with a starvation mode like that of Go's `sync.Mutex`.
 *
 *   | QUEUED | CONTENDED | the holder's token, or 0 |
 *
 * Locking is one compare-exchange, which also records who holds the lock. Unlocking is another, or an `and` if there
 * are waiters, and happens-before the next locking. A token whose thread is dead counts as 0, so there is no state
 * between steps to recover.
 *
 * A waiter arms the cell's signal and then sets `CONTENDED`; unlocking clears the bit and raises the signal if
 * it was set. A waiter with a ticket sets `QUEUED` instead, which unlocking leaves, so that newcomers fail the
 * compare-exchange and go behind it (see lock.ts). It is set and cleared only under the participants' latch.
 *
 * Every waiter of a fair lock has a ticket. Any other draws one once it has been passed, and has waited for
 * some milliseconds. So barging, which keeps a busy lock quick, starves nobody.
 *
 * A waiter that finds a line starts to count only when the line has gone, or has had a hand-over for each of the
 * heap's threads. Otherwise a line that is slow to serve, as on a loaded machine, would be a convoy: each thread
 * would come back from its turn, wait long behind the others, and draw another ticket.
 */

import { checkChoice, checkOptions } from '../../common/checks.js';
import { HeapFullError } from '../../common/errors.js';
import { Cell, type Token } from '../../heap/layout.js';
import { ints, tiny, words } from '../../heap/memory.js';
import type { CellSpec, Handle } from '../../heap/objects/handle.js';
import { self } from '../../heap/self.js';
import { isAlive, probeIfShared, slotsEnd, threadSlotAt } from '../../heap/threads/registry.js';
import { raise, raisesSince } from '../../heap/wait/signal.js';
import { host } from '../../platform/host.js';
import { type Blockers, Lock, type LockWaiter, Outcome } from './lock.js';
import {
  drawTicket,
  LockHeader,
  lockSpec,
  type ParticipantTable,
  Policy,
  withParticipants,
} from './participants.js';

const enum Word {
  HOLDER = (1 << 29) - 1,
  CONTENDED = 1 << 29,
  QUEUED = 1 << 30,
}

/** Handing the lock to a sleeper idles it for a wake-up, so much less than this makes a convoy of a busy lock. */
const STARVING_MS: number = 20;
/** The `since` of a waiter that has not started to count. */
const BEHIND_LINE: number = Number.POSITIVE_INFINITY;

/** Checks a mutex's options. An opener that leaves `fair` out takes the existing setting. */
export function mutexSpec(
  name: string,
  kind: string,
  options: { readonly fair?: boolean | undefined },
): CellSpec {
  checkOptions(name, options, ['fair']);
  const { fair } = options;
  checkChoice(name, 'fair', fair, [true, false]);
  const spec = lockSpec(kind, `fair: ${fair === true}`, fair ? Policy.FAIR : Policy.DEFAULT);
  return { ...spec, anySettings: fair === undefined };
}

/** The token of the thread that holds the cell's lock, unless there is none or it is known to be dead. */
export function holderOf(cell: number): Token | undefined {
  return liveHolder(Atomics.load(ints, cell + LockHeader.STATE));
}

export class WordLock extends Lock {
  readonly #starvingMs: number;

  constructor(handle: Handle, starvingMs: number) {
    super(handle, undefined);
    this.#starvingMs = starvingMs;
  }

  /** The one that all of this thread's instances of the object share. */
  static of(handle: Handle, starvingMs: number = STARVING_MS): WordLock {
    return handle.localOf(WordLock, (): WordLock => new WordLock(handle, starvingMs));
  }

  get fair(): boolean {
    return words[this.handle.cell() + LockHeader.POLICY] === Policy.FAIR;
  }

  get holder(): Token | undefined {
    return holderOf(this.handle.cell());
  }

  get isLocked(): boolean {
    probeIfShared();
    return this.holder !== undefined;
  }

  /** Takes the lock if it is free and nobody has a ticket for it. */
  tryLockFast(): boolean {
    const at = this.handle.cell() + LockHeader.STATE;
    return Atomics.compareExchange(ints, at, 0, self.token) === 0;
  }

  override tryUnlockFast(): boolean {
    const { token } = self;
    if (
      this.queued !== 0 ||
      Atomics.compareExchange(ints, this.handle.at + LockHeader.STATE, token, 0) !== token
    )
      return false;
    this.granted = 0;
    return true;
  }

  take(waiter: LockWaiter): Outcome {
    if (!waiter.queued && this.tryLockFast()) return Outcome.TAKEN;
    if (this.fair || (waiter.ticket !== 0 && !waiter.mayBarge)) return this.#takeInTurn(waiter);
    const outcome = this.#barge(waiter);
    if (outcome !== Outcome.REFUSED || !waiter.queued || waiter.mayBarge || !this.#register()) return outcome;
    if (!this.#isStarving(waiter)) return outcome;
    waiter.ticket = drawTicket(this.handle.cell());
    return this.#takeInTurn(waiter);
  }

  #barge(waiter: LockWaiter): Outcome {
    const at = this.handle.cell() + LockHeader.STATE;
    for (;;) {
      const word = Atomics.load(ints, at);
      const holder = liveHolder(word);
      if (holder === undefined) {
        if ((word & Word.QUEUED) !== 0 && !waiter.mayBarge) return this.#takeInTurn(waiter);
        if (this.#replace(at, word, self.token | (word & ~Word.HOLDER))) return outcomeOf(word);
      } else if (!waiter.queued || holder === self.token || (word & Word.CONTENDED) !== 0) {
        // This thread's own unlock wakes its waiters directly.
        return Outcome.REFUSED;
      } else if (Atomics.compareExchange(ints, at, word, word | Word.CONTENDED) === word) {
        return Outcome.REFUSED;
      }
    }
  }

  #replace(at: number, word: number, next: number): boolean {
    this.abandonedBy = word & Word.HOLDER;
    return Atomics.compareExchange(ints, at, word, next) === word;
  }

  /** Lets other threads count this one's waiters. Returns false in a heap so full that they must go uncounted. */
  #register(): boolean {
    if (this.participant !== 0) return true;
    try {
      withParticipants(this.handle, undefined, (participants: ParticipantTable): void =>
        this.publishState(participants, 0),
      );
    } catch (error) {
      if (!(error instanceof HeapFullError)) throw error;
    }
    return this.participant !== 0;
  }

  #isStarving(waiter: LockWaiter): boolean {
    const cell = this.handle.cell();
    const signal = cell + Cell.SIGNAL;
    const isFirstLook = waiter.handOvers === undefined;
    const passes = waiter.handOvers === undefined ? 0 : raisesSince(signal, waiter.handOvers);
    if (!isFirstLook && waiter.since !== BEHIND_LINE) {
      return passes !== 0 && (tiny || host.now() - waiter.since >= this.#starvingMs);
    }
    const hasLine = (Atomics.load(ints, cell + LockHeader.STATE) & Word.QUEUED) !== 0;
    const isBehindLine = hasLine && threadSlotAt(passes) < slotsEnd();
    if (isFirstLook || !isBehindLine) waiter.handOvers = Atomics.load(ints, signal);
    if (isBehindLine) waiter.since = BEHIND_LINE;
    else waiter.since = tiny ? 0 : host.now();
    return false;
  }

  #takeInTurn(waiter: LockWaiter): Outcome {
    return withParticipants(this.handle, undefined, (participants: ParticipantTable): Outcome => {
      const at = participants.cell + LockHeader.STATE;
      if (waiter.ticket !== 0) this.publishState(participants, 0);
      const mark = waiter.ticket !== 0 ? Word.QUEUED : Word.CONTENDED;
      const word = waiter.queued ? Atomics.or(ints, at, mark) | mark : Atomics.load(ints, at);
      if (liveHolder(word) !== undefined || this.mustYield(participants, waiter)) return Outcome.REFUSED;
      const ownTickets = this.fair && this.queued > Number(waiter.queued);
      const line = ownTickets || this.othersHaveTickets(participants) ? Word.QUEUED : 0;
      const next = self.token | line | (word & Word.CONTENDED);
      return this.#replace(at, word, next) ? outcomeOf(word) : Outcome.REFUSED;
    });
  }

  release(): void {
    // Unchecked: a destroyed cell, or the tombstone that stands for one, takes the write harmlessly.
    const cell = this.handle.at;
    if (Atomics.and(ints, cell + LockHeader.STATE, Word.QUEUED) > Word.HOLDER) raise(cell + Cell.SIGNAL);
    if (this.queued !== 0) this.wakeOwn();
  }

  protected releaseStray(): void {
    const holder = Atomics.load(ints, this.handle.at + LockHeader.STATE) & Word.HOLDER;
    if (this.granted === 0 && holder === self.token) this.release();
  }

  excludesItself(): boolean {
    return this.holder === self.token;
  }

  blockers(waiter: LockWaiter): Blockers {
    const weights = new Map<Token, number>();
    const word = Atomics.load(ints, this.handle.cell() + LockHeader.STATE);
    const holder = liveHolder(word);
    if (holder !== undefined) weights.set(holder, 1);
    if (this.fair || ((word & Word.QUEUED) !== 0 && holder === undefined && !waiter.mayBarge)) {
      withParticipants(this.handle, undefined, (participants: ParticipantTable): void =>
        this.addWaitersAhead(participants, waiter, weights),
      );
    }
    return { slack: 0, weights };
  }

  protected update(participants: ParticipantTable): void {
    if (this.queued === 0) this.removeParticipant(participants);
    else if (this.participant !== 0) this.publishState(participants, 0);
    if (this.holder === undefined) this.wakeOthers(participants);
  }
}

function liveHolder(word: number): Token | undefined {
  const holder = word & Word.HOLDER;
  return holder !== 0 && (holder === self.token || isAlive(holder)) ? holder : undefined;
}

function outcomeOf(replaced: number): Outcome {
  return (replaced & Word.HOLDER) === 0 ? Outcome.TAKEN : Outcome.ABANDONED;
}
