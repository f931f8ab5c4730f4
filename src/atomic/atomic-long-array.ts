import { AtomicNumberArray } from './atomic-number-array.js';
import { INT64 } from './scalars.js';

/** A fixed number of signed 64-bit integers, each of which is used as an `AtomicLong` is. */
export class AtomicLongArray extends AtomicNumberArray<bigint> {
  /** Opens the array of that name. Every opener gives the same `length`. */
  constructor(name: string, length: number) {
    super(name, 'AtomicLongArray', INT64, length);
  }
}
