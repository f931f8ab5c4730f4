/**
 * Spin-then-park: a few spaced attempts before a thread goes to sleep, which would cost its partner a system call.
 *
 * The pauses touch no shared memory. A thread that polled without them would pull each cache line away from its
 * partner between one item and the next, and halve the pace of both; with them, items pass in small batches.
 */
import { tiny } from '../../heap/memory.js';

const enum Spin {
  ATTEMPTS = 3,
  /** Somewhat less time than a wake-up takes. */
  PAUSE_STEPS = 10_000,
  /** After attempts that came to nothing, how many waits go straight to sleep. */
  WAITS_SKIPPED = 15,
}

export class SpinWait {
  #skips: number = 0;
  /** Keeps the engine from removing the pause. */
  #noise: number = 1;

  /** Repeats an attempt that has just failed, for a moment. */
  retry<R>(attempt: () => R | undefined): R | undefined {
    if (tiny || this.#skips-- > 0) return undefined;
    this.#skips = 0;
    for (let left: number = Spin.ATTEMPTS; left > 0; left--) {
      let noise = this.#noise;
      for (let i = 0; i < Spin.PAUSE_STEPS; i++) noise = Math.imul(noise, 0x2c92_77b5);
      this.#noise = noise;
      const result = attempt();
      if (result !== undefined) return result;
    }
    this.#skips = Spin.WAITS_SKIPPED;
    return undefined;
  }
}
