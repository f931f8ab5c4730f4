/**
 * Who holds, and who waits. A thread that is involved with an object has a participant there: a block that carries
 * its token and sums up its part, however many of its tasks take part. Nothing is ever handed to a thread that
 * others would have to take back, so a dead thread's participant is only read and removed.
 *
 *   PARTICIPANTS ──▶ | header | participant × capacity | hash × capacity | FILLED | LIVE |    (0 if there are none)
 *   participant:     | header | TOKEN | HELD_COUNT | the object's own words | key |
 *
 * The table is open-addressed by key. A hash of 0 marks a slot never used. Objects without keys use one key for all
 * their participants.
 *
 * Every access is under the cell's latch, whose release happens-before its next acquisition, so plain reads and
 * writes are enough. Storing a participant's reference commits its insertion, clearing it commits its removal, and
 * exchanging `PARTICIPANTS` commits a resize. A death leaves `FILLED` too high or `LIVE` too low, and either only
 * brings a recount forward. `destroy()` does not take the latch: it retires the table, which stays valid until the
 * section ends.
 */

import { DestroyedError } from '../../common/errors.js';
import { allocate, allocateReserved, retain, scoped, tryAllocateReserved } from '../../heap/alloc/blocks.js';
import { Block, Cell, type Ref, type Token } from '../../heap/layout.js';
import { ints, loadRef, refsOf, tiny, wordOf, words } from '../../heap/memory.js';
import type { CellSpec, Handle } from '../../heap/objects/handle.js';
import { retireLater } from '../../heap/reclaim/limbo.js';
import { write } from '../../heap/reclaim/sections.js';
import { self } from '../../heap/self.js';
import { latch } from '../../heap/threads/latch.js';
import { isAlive, probeIfShared } from '../../heap/threads/registry.js';
import { StalledError } from '../../heap/wait/backoff.js';
import { POLL_INTERVAL_MS } from '../../heap/wait/wait.js';
import { host } from '../../platform/host.js';
import { matchStagedKey, stagedWords, stageKey, writeStagedKey } from '../../values/keys.js';
import type { Key } from '../../values/types.js';

/** The cell of every lock and synchronizer that has participants. */
export const enum LockHeader {
  PARTICIPANTS = Cell.SECOND,
  /** The object's own state. */
  STATE = Cell.SPARE,
  LATCH = Cell.DATA,
  /** The last ticket drawn. */
  TICKETS = Cell.DATA + 1,
  /** A `Policy`. It never changes. */
  POLICY = Cell.DATA + 2,
  WORDS = Cell.DATA + 3,
}

export const enum Policy {
  DEFAULT,
  /** First come, first served. */
  FAIR,
  PREFER_READERS,
}

export function lockSpec(kind: string, settings?: string, policy: Policy = Policy.DEFAULT): CellSpec {
  const init = (cell: number): void => {
    words[cell + LockHeader.POLICY] = policy;
  };
  return { kind, settings, words: LockHeader.WORDS, init };
}

export const enum Participant {
  TOKEN = Block.BODY,
  /** What survivors have to settle if the owner dies. A dead participant with none is dropped on sight. */
  HELD_COUNT = 3,
  DATA = 4,
  KEY = 9,
}

const enum Counter {
  FILLED = 0,
  LIVE = 1,
  WORDS = 2,
}

const MIN_CAPACITY: number = 4;

export function tokenOf(participant: number): Token {
  return words[participant + Participant.TOKEN];
}

/** A number that tells who came first. Never 0. */
export function drawTicket(cell: number): number {
  return (Atomics.add(ints, cell + LockHeader.TICKETS, 1) + 1) | 0 || drawTicket(cell);
}

/** Tickets wrap, so this holds for any two that were drawn fewer than 2^31 apart. */
export function isOlder(ticket: number, other: number): boolean {
  return ((ticket - other) | 0) < 0;
}

/** The participants of one key, for the length of one latched section. A participant is the index of its first word. */
export class ParticipantTable {
  readonly cell: number;
  /** Those whose owners are not known to be dead, this thread's included. */
  readonly live: number[] = [];
  /** Those whose owners died with a held count. */
  readonly dead: number[] = [];
  readonly #hash: number;
  readonly #allocator: typeof allocate;
  #capacity: number = 0;
  #slots: number = 0;
  #hashes: number = 0;
  #counters: number = 0;

  constructor(handle: Handle, cell: number, hash: number, keyed: boolean) {
    this.cell = cell;
    this.#hash = hash >>> 0 || 1;
    // Keys are the user's data. Other participants are bookkeeping, so that locks still work in a full heap.
    this.#allocator = keyed ? allocate : allocateReserved;
    this.#use(loadRef(cell + LockHeader.PARTICIPANTS));
    // In this order, a root that destroy() cleared is never taken for an empty table.
    if (Atomics.load(words, cell + Cell.DESTROYED) !== 0) throw new DestroyedError(handle.name);
    if (this.#capacity !== 0) this.#gather();
  }

  #use(table: Ref): void {
    this.#capacity = table === 0 ? 0 : refsOf(table);
    this.#slots = wordOf(table) + Block.BODY;
    this.#hashes = this.#slots + this.#capacity;
    this.#counters = this.#hashes + this.#capacity;
  }

  #gather(): void {
    const mask = this.#capacity - 1;
    let spent: number[] | undefined;
    for (let i = this.#hash & mask; words[this.#hashes + i] !== 0; i = (i + 1) & mask) {
      const participant = wordOf(words[this.#slots + i]);
      if (
        participant === 0 ||
        words[this.#hashes + i] !== this.#hash ||
        matchStagedKey(participant + Participant.KEY) === 0
      )
        continue;
      if (isLive(participant)) this.live.push(participant);
      else if (words[participant + Participant.HELD_COUNT] !== 0) this.dead.push(participant);
      else spent = [...(spent ?? []), participant];
    }
    if (spent !== undefined) for (const participant of spent) this.remove(participant);
  }

  /** Adds this thread, with every word 0. It allocates, so it comes before any other change. */
  add(): number {
    const ref = scoped(this.#allocator(Participant.KEY + stagedWords(), 0));
    const participant = wordOf(ref);
    words[participant + Participant.TOKEN] = self.token;
    for (let field = Participant.HELD_COUNT; field < Participant.KEY; field++) words[participant + field] = 0;
    writeStagedKey(participant + Participant.KEY);
    if (this.#capacity === 0 || words[this.#counters + Counter.FILLED] >= this.#capacity * 0.75) {
      this.#rebuild(1, this.#allocator);
    }
    this.#place(this.#hash, ref);
    return participant;
  }

  #place(hash: number, ref: Ref): void {
    const mask = this.#capacity - 1;
    let i = hash & mask;
    while (words[this.#slots + i] !== 0) i = (i + 1) & mask;
    if (words[this.#hashes + i] === 0) words[this.#counters + Counter.FILLED]++;
    words[this.#hashes + i] = hash;
    Atomics.store(words, this.#slots + i, retain(ref));
    words[this.#counters + Counter.LIVE]++;
  }

  /** Never throws. */
  remove(participant: number): void {
    if (this.#capacity === 0) return;
    const mask = this.#capacity - 1;
    for (let i = this.#hash & mask; words[this.#hashes + i] !== 0; i = (i + 1) & mask) {
      if (wordOf(words[this.#slots + i]) !== participant) continue;
      const left = --ints[this.#counters + Counter.LIVE];
      retireLater(Atomics.exchange(words, this.#slots + i, 0));
      if (left < this.#capacity / 8) this.#rebuild(0, tryAllocateReserved);
      return;
    }
  }

  /** Moves to a table of the right size for its participants and `extra` more, or to none. */
  #rebuild(extra: number, allocator: typeof allocate): void {
    const [slots, hashes] = [this.#slots, this.#hashes];
    const kept: number[] = [];
    for (let i = 0; i < this.#capacity; i++) {
      const participant = wordOf(words[slots + i]);
      if (participant !== 0 && (words[participant + Participant.HELD_COUNT] !== 0 || isLive(participant)))
        kept.push(i);
    }
    let table = 0;
    if (kept.length + extra !== 0) {
      let capacity = tiny ? MIN_CAPACITY : 2 * MIN_CAPACITY;
      while (capacity < 2 * (kept.length + extra)) capacity *= 2;
      table = allocator(Block.BODY + 2 * capacity + Counter.WORDS, capacity);
      if (table === 0) return;
    }
    this.#use(table);
    if (table !== 0) for (let at = this.#hashes; at < this.#counters + Counter.WORDS; at++) words[at] = 0;
    for (const i of kept) this.#place(words[hashes + i], words[slots + i]);
    retireLater(Atomics.exchange(words, this.cell + LockHeader.PARTICIPANTS, table));
  }
}

function isLive(participant: number): boolean {
  return tokenOf(participant) === self.token || isAlive(tokenOf(participant));
}

/** Runs `step` under the object's latch. As any write step, it runs no user code and may be rerun. */
export function withParticipants<R>(
  handle: Handle,
  key: Key | undefined,
  step: (participants: ParticipantTable) => R,
): R {
  const cell = handle.cell();
  const hash = stageKey(handle.name, key ?? 0);
  return write(handle.name, (): R => {
    latch(cell + LockHeader.LATCH);
    return step(new ParticipantTable(handle, cell, hash, key !== undefined));
  });
}

/** As `withParticipants`, for a report of holders or waiters, which must not count a process that was killed. */
export function reportParticipants(
  handle: Handle,
  key: Key | undefined,
  count: (participants: ParticipantTable) => number,
): number {
  probeIfShared();
  return withParticipants(handle, key, count);
}

/**
 * As `withParticipants`, for giving something up, which must not fail. A destroyed object needs nothing, and a page
 * whose main thread is stalled by a dead worker's latch tries again once its event loop has turned.
 */
export function eventuallyWithParticipants(
  handle: Handle,
  key: Key | undefined,
  step: (participants: ParticipantTable) => void,
): void {
  try {
    withParticipants(handle, key, step);
  } catch (error) {
    if (error instanceof StalledError) {
      host.setTimer((): void => eventuallyWithParticipants(handle, key, step), POLL_INTERVAL_MS, true);
    } else if (!(error instanceof DestroyedError)) {
      throw error;
    }
  }
}
