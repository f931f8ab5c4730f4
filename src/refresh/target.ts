/** What a refresher needs of the object that it keeps fresh. */
import type { Handle } from '../heap/handle.js';

/** A version that is stored, and that no reader can see yet. */
export interface Candidate<View, Previous> {
  /** What `validate` is given. Both stay readable until `discard`. */
  views(): readonly [next: View, previous: Previous];
  /** Makes it the object's next version, and returns that version's number. */
  publish(): number;
  /** Frees the views, and the version unless it was published. Calling it again does nothing. */
  discard(): void;
}

export interface Target<Data, View, Previous> {
  readonly handle: Handle;
  version(): number;
  /** Stores what a loader returned. If it fails, or `signal` aborts, nothing is left behind. */
  stage(data: Data, signal: AbortSignal): Candidate<View, Previous> | Promise<Candidate<View, Previous>>;
}
