import { AtomicNumber } from './atomic-number.js';
import { INT32 } from './scalars.js';

/** A signed 32-bit integer shared by all threads. It wraps on overflow; a fraction throws. */
export class AtomicInteger extends AtomicNumber<number> {
  /** Opens the object of that name. `initial` counts only if this call creates it. */
  constructor(name: string, initial: number = 0) {
    super(name, 'AtomicInteger', INT32, initial);
  }
}
