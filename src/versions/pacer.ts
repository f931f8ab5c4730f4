import { onAbort } from '../common/abort.js';
import { host } from '../platform/host.js';

const SLICE_MS: number = 4;
/** The clock is read after about this much work, whatever an entry costs, or after `MAX_STRIDE` entries. */
const STRIDE_MS: number = 0.1;
const MAX_STRIDE: number = 64;

/** Says when work has had its slice of the event loop. */
export class Pacer {
  readonly #signal: AbortSignal | undefined;
  #sliceStart: number = host.now();
  #strideStart: number = this.#sliceStart;
  #stride: number = 1;
  #left: number = 1;

  constructor(signal: AbortSignal | undefined) {
    this.#signal = signal;
  }

  /** Call it after each entry. If it returns true, await `rest`. */
  isDue(): boolean {
    if (--this.#left > 0) return false;
    const now = host.now();
    this.#stride = now - this.#strideStart < STRIDE_MS ? Math.min(2 * this.#stride, MAX_STRIDE) : 1;
    this.#left = this.#stride;
    this.#strideStart = now;
    return now - this.#sliceStart >= SLICE_MS;
  }

  async rest(): Promise<void> {
    await host.yieldTurn();
    this.throwIfAborted();
    this.#sliceStart = this.#strideStart = host.now();
  }

  throwIfAborted(): void {
    this.#signal?.throwIfAborted();
  }

  /** Runs `work`, and discards what it is building if it fails, or if it is aborted while its source is stuck. */
  async guard(built: { discard(): void }, work: () => Promise<void>): Promise<void> {
    // The source may abort the signal itself, so the discarding waits until between two steps of the work.
    const cancelAbort = onAbort(this.#signal, (): void => queueMicrotask((): void => built.discard()));
    try {
      await work();
      this.throwIfAborted();
    } catch (error) {
      built.discard();
      throw error;
    } finally {
      cancelAbort();
    }
  }

  async run<R>(steps: Generator<void, R, void>): Promise<R> {
    try {
      for (;;) {
        const step = steps.next();
        if (step.done) return step.value;
        if (host.now() - this.#sliceStart >= SLICE_MS) await this.rest();
      }
    } finally {
      steps.return(undefined as R);
    }
  }
}
