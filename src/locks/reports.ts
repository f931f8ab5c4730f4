/**
 * What a blocked thread tells the others about its wait, for deadlock.ts.
 *
 * A report is an immutable value block that its thread holds (see holdings.ts). `Slot.REPORT` has its
 * reference and the thread's token in one 64-bit word, so a slot's next owner inherits nothing. The word is
 * replaced before the block is dropped, and is read in a write section that then finds the thread alive, so
 * the block outlasts the read.
 */
import { scoped } from '../heap/blocks.js';
import { drop, type Holding, hold } from '../heap/holdings.js';
import { Slot, type Token } from '../heap/layout.js';
import { catchUp, longs } from '../heap/memory.js';
import { write } from '../heap/sections.js';
import { self } from '../heap/self.js';
import { isAlive, slotAt, slotNumberOf } from '../heap/threads.js';
import { decode } from '../values/decode.js';
import { encode } from '../values/encode.js';
import { storeValue, valueIn } from '../values/value-block.js';

/** A thread in the way: its token, the serial number of the wait it is in, and how much it weighs. */
export type Edge = readonly [token: Token, serial: number, weight: number];

/** A tuple, so that it takes no entry in the heap's table of shapes. */
export type Report = readonly [
  serial: number,
  slack: number,
  edges: readonly Edge[],
  objectName: string,
  description: string,
];

function wordAt(slot: number): number {
  return (slot + Slot.REPORT) / 2;
}

/** Publishes a report in place of `previous`, if there is one. */
export function publishReport(report: Report, previous: Holding | undefined): Holding {
  const encoded = encode(undefined, report);
  return write(undefined, (): Holding => {
    const holding = hold(scoped(storeValue(encoded)));
    Atomics.store(longs, wordAt(self.slot), (BigInt(self.token) << 32n) | BigInt(holding.ref));
    if (previous !== undefined) drop(previous);
    return holding;
  });
}

export function withdrawReport(holding: Holding | undefined): void {
  Atomics.store(longs, wordAt(self.slot), 0n);
  if (holding !== undefined) write(undefined, (): void => drop(holding));
}

/** The thread's current report, if it has one. */
export function reportOf(token: Token): Report | undefined {
  const at = wordAt(slotAt(slotNumberOf(token)));
  if (Atomics.load(longs, at) === 0n) return undefined;
  return write(undefined, (): Report | undefined => {
    const word = Atomics.load(longs, at);
    if (Number(word >> 32n) !== token || !isAlive(token)) return undefined;
    catchUp();
    return decode(valueIn(Number(word & 0xffff_ffffn))) as Report;
  });
}
