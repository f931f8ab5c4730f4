/**
 * Finds a data race in the log of one run: a happens-before detector with vector clocks, as in ThreadSanitizer.
 *
 * Two accesses race if they are by different threads, share a byte, at least one writes, at least one is plain, and
 * neither happens-before the other. The edges are those of the ECMAScript memory model: from an atomic write to each
 * atomic read that takes its value, and from a notification to the wait that it ends. One more is ours: from all
 * that a thread did to the runtime's report of its death.
 *
 * Of a thread's accesses to the same bytes in the same way only the latest is kept, as whatever races with an
 * earlier one races with that too.
 */

/** What an entry of the log says. All up to `UPDATE` are accesses, and their bits are `WRITE` and `LOAD` (atomic). */
export enum Op {
  READ = 0,
  WRITE = 1,
  LOAD = 2,
  STORE = 3,
  UPDATE = 7,
  /** The two ends of a notification. The address is the waiter's entry. */
  NOTIFY = 8,
  WAKE = 9,
  /** Learns that the thread whose index is the address has died. */
  JOIN = 10,
}

/** One entry of the log. */
export enum Logged {
  THREAD,
  OP,
  ADDRESS,
  BYTES,
  LENGTH,
}

/** Addresses are byte offsets in the heap, or this plus an offset in the scenario's buffer. */
export const BUFFER_BASE: number = 2 ** 30;

export interface Access {
  /** Its number in the log. */
  readonly index: number;
  readonly thread: number;
  readonly op: Op;
  readonly from: number;
  readonly to: number;
}

export type Race = readonly [earlier: Access, later: Access];
type Clock = number[];

/** Accesses are filed under each granule that they touch, except long ones, which have one list. */
const GRANULE_BITS: number = 2;
const LONG_BYTES: number = 256;

/** A node of a bucket's list: an access by its number in the log, its thread's time then, and the next node or 0. */
enum Node {
  INDEX,
  TIME,
  NEXT,
  LENGTH,
}

function join(into: Clock, other: Clock | undefined): void {
  if (other === undefined) return;
  for (let i = 0; i < into.length; i++) into[i] = Math.max(into[i], other[i]);
}

/** The accesses so far, in a hash table by granule. It is flat, since this runs for each access of each schedule. */
class ShadowMemory {
  readonly #log: Int32Array;
  /** The first node of each bucket, and last that of the long accesses. */
  readonly #heads: Int32Array;
  readonly #mask: number;
  /** The first is unused, so that 0 can end a list. */
  readonly #nodes: number[] = new Array(Node.LENGTH).fill(0);

  constructor(log: Int32Array, entries: number) {
    this.#log = log;
    this.#mask = 2 ** (32 - Math.clz32(entries)) - 1;
    this.#heads = new Int32Array(this.#mask + 2);
  }

  /** Records the access, and returns the number of an earlier one that it races with, or -1. */
  add(index: number, from: number, bytes: number, clock: Clock): number {
    const isLong = bytes > LONG_BYTES;
    const first = from >> GRANULE_BITS;
    const last = Math.min((from + bytes - 1) >> GRANULE_BITS, first + this.#mask);
    let conflict = this.#visit(this.#mask + 1, index, clock, isLong);
    for (let granule = first; granule <= last && conflict < 0; granule++) {
      conflict = this.#visit(granule & this.#mask, index, clock, !isLong);
    }
    return conflict;
  }

  /** Looks through one list for a conflict, and files the access there if `keep` is set. */
  #visit(bucket: number, index: number, clock: Clock, keep: boolean): number {
    const log = this.#log;
    const nodes = this.#nodes;
    const at = index * Logged.LENGTH;
    const thread = log[at + Logged.THREAD];
    const op = log[at + Logged.OP];
    const from = log[at + Logged.ADDRESS];
    const to = from + log[at + Logged.BYTES];
    let own = 0;
    for (let node = this.#heads[bucket]; node !== 0; node = nodes[node + Node.NEXT]) {
      const other = nodes[node + Node.INDEX] * Logged.LENGTH;
      const otherThread = log[other + Logged.THREAD];
      const otherOp = log[other + Logged.OP];
      const otherFrom = log[other + Logged.ADDRESS];
      const otherTo = otherFrom + log[other + Logged.BYTES];
      if (otherThread === thread) {
        if (otherOp === op && otherFrom === from && otherTo === to) own = node;
      } else if (nodes[node + Node.TIME] > clock[otherThread] && otherFrom < to && from < otherTo) {
        if (((op | otherOp) & Op.WRITE) !== 0 && (op & otherOp & Op.LOAD) === 0)
          return nodes[node + Node.INDEX];
      }
    }
    if (!keep) return -1;
    if (own === 0) {
      own = nodes.push(0, 0, this.#heads[bucket]) - Node.LENGTH;
      this.#heads[bucket] = own;
    }
    nodes[own + Node.INDEX] = index;
    nodes[own + Node.TIME] = clock[thread];
    return -1;
  }
}

function accessAt(log: Int32Array, index: number): Access {
  const [thread, op, from, bytes] = log.subarray(index * Logged.LENGTH);
  return { index, thread, op, from, to: from + bytes };
}

/** The first race among the first `entries` entries of `log`. */
export function findRace(log: Int32Array, entries: number, threads: number): Race | undefined {
  const clocks = Array.from(
    { length: threads },
    (_: unknown, i: number): Clock => new Array(threads).fill(0).with(i, 1),
  );
  /** By address, the clock of the last atomic write. A waiter's entry has a negative key. */
  const released = new Map<number, Clock>();
  const shadow = new ShadowMemory(log, entries);
  for (let index = 0, at = 0; index < entries; index++, at += Logged.LENGTH) {
    const thread = log[at + Logged.THREAD];
    const op: Op = log[at + Logged.OP];
    const from = log[at + Logged.ADDRESS];
    const clock = clocks[thread];
    const key = op > Op.UPDATE ? ~from : from;
    if (op === Op.JOIN) join(clock, clocks[from]);
    else if (op === Op.LOAD || op === Op.UPDATE || op === Op.WAKE) join(clock, released.get(key));
    const conflict = op <= Op.UPDATE ? shadow.add(index, from, log[at + Logged.BYTES], clock) : -1;
    if (conflict >= 0) return [accessAt(log, conflict), accessAt(log, index)];
    if (op === Op.STORE || op === Op.UPDATE || op === Op.NOTIFY) {
      released.set(key, clock.slice());
      clock[thread]++;
    }
  }
  return undefined;
}
