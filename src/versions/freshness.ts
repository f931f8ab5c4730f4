/** Validation by sequence number: a thread's private copy is good while `Versioned.SEQUENCE` stands (see version.ts). */
import { ints, racyWords } from '../heap/memory.js';
import type { Handle } from '../heap/objects/handle.js';
import { Versioned, versionOf, wrapsOf } from './version.js';

/** Remembers which version a thread last read, and tells by one atomic load whether that is still current. */
export class Freshness {
  /** The version that was last noted, or -1. */
  version: number = -1;
  readonly #handle: Handle;
  #sequence: number = -1;
  #wraps: number = 0;

  constructor(handle: Handle) {
    this.#handle = handle;
  }

  /** It may be false for a version that is current, while a writer is about to replace it. */
  holds(): boolean {
    const cell = this.#handle.cell();
    return (
      Atomics.load(ints, cell + Versioned.SEQUENCE) === this.#sequence &&
      // Race: a wrap happens-before the sequence number that repeats an old one, so a plain read sees it.
      racyWords[cell + Versioned.SEQUENCE_WRAPS] === this.#wraps
    );
  }

  /** Whether `version` is the one noted, and not its namesake after a reset. */
  is(version: number): boolean {
    return version === this.version && wrapsOf(this.#handle, version) === this.#wraps;
  }

  /** As `holds`, but exact, at the cost of a read section. */
  isCurrent(): boolean {
    return this.is(versionOf(this.#handle));
  }

  /** Notes a version that was current at some moment. */
  note(version: number): void {
    this.version = version;
    this.#sequence = version & Versioned.SEQUENCE_MASK;
    this.#wraps = wrapsOf(this.#handle, version);
  }
}
