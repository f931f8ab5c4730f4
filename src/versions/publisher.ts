/** How a loader prepares a version, shows it to a validator, and then publishes or drops it. */
import { scoped } from '../heap/alloc/blocks.js';
import type { Ref } from '../heap/layout.js';
import type { Handle } from '../heap/objects/handle.js';
import { PinnedVersion } from '../heap/reclaim/pinned-version.js';
import { checkWaitOptions } from '../heap/wait/wait.js';
import { revive } from '../values/classes.js';
import { decode } from '../values/decode.js';
import { encode } from '../values/encode.js';
import { keepingPending, PendingVersion, publishPending } from './pending-version.js';
import type { StageOptions } from './table/replace.js';
import { allocateValue, valueOfVersion } from './value.js';
import { readCurrent, setNumber, versionOf } from './version.js';

/** The key of a versioned object's `Publisher`, which is no part of the public API. */
export const PUBLISHER: unique symbol = Symbol('publisher');

/** A version that only this thread can see. It ends with `publish` or `discard`. */
export interface Staged<View> {
  /** Calls `fn` with it and with the current version. Snapshots are released once `fn`'s result has settled. */
  compare<R>(fn: (next: View, previous: View) => R): R;
  /** Makes it current, whatever is current now, and returns its version. */
  publish(): number;
  /** Does nothing if it was published or discarded already. */
  discard(): void;
}

export interface Publisher<View> {
  readonly handle: Handle;
  /** 0 until something has been published. */
  version(): number;
  /** Builds a version from a table's entries, or from a reference's value. If it rejects, nothing is left. */
  stage(source: unknown, options?: StageOptions): Promise<Staged<View>>;
}

function staged<View>(pending: PendingVersion, compare: Staged<View>['compare']): Staged<View> {
  return { compare, publish: (): number => publishPending(pending), discard: (): void => pending.discard() };
}

/** For an object whose versions are read through snapshots. */
export function snapshotPublisher<View>(
  handle: Handle,
  View: new (pinned: PinnedVersion) => View,
  build: (source: unknown, options: StageOptions) => Promise<PendingVersion>,
): Publisher<View> {
  return {
    handle,
    version: (): number => versionOf(handle),
    async stage(source: unknown, options: StageOptions = {}): Promise<Staged<View>> {
      const pending = await build(source, options);
      return staged(pending, <R>(fn: (next: View, previous: View) => R): R => {
        setNumber(pending.alive(), versionOf(handle) + 1);
        return PinnedVersion.comparing(handle, pending.ref, (next, previous) =>
          fn(new View(next), new View(previous)),
        );
      });
    },
  };
}

export function valuePublisher<View>(handle: Handle): Publisher<View> {
  const read = (version: number): View => decode(valueOfVersion(version)) as View;
  return {
    handle,
    version: (): number => versionOf(handle),
    async stage(source: unknown, { signal }: StageOptions = {}): Promise<Staged<View>> {
      signal?.throwIfAborted();
      const encoded = encode(handle.name, source);
      const pending = new PendingVersion(handle, (): Ref => scoped(allocateValue(encoded)));
      return staged(
        pending,
        <R>(fn: (next: View, previous: View) => R): R =>
          fn(revive(read(pending.alive())), revive(readCurrent(handle, read))),
      );
    },
  };
}

export interface ReplaceOptions {
  /** Once it is aborted, nothing is published. */
  readonly signal?: AbortSignal | undefined;
}

/** Builds a version from `source`, publishes it and returns its number. */
export async function replaceAsync<View>(
  publisher: Publisher<View>,
  source: unknown,
  options: ReplaceOptions | undefined,
  batched: boolean = false,
): Promise<number> {
  checkWaitOptions(publisher.handle.name, options, ['signal']);
  const signal = options?.signal;
  const { handle } = publisher;
  handle.cell();
  const { epoch } = handle;
  const staged = await keepingPending(
    (): Promise<Staged<View>> => publisher.stage(source, { signal, batched }),
  );
  try {
    signal?.throwIfAborted();
    return handle.resetSince(epoch) ? 0 : staged.publish();
  } finally {
    staged.discard();
  }
}
