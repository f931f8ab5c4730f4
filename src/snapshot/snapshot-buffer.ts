import { requireFunction } from '../common/checks.js';
import type { Ref } from '../heap/layout.js';
import { HANDLE } from '../heap/objects/shared-object.js';
import { PinnedVersion } from '../heap/reclaim/pinned-version.js';
import { Schedule } from '../refresh/internal/schedule.js';
import type { Loader } from '../refresh/loader.js';
import type { Refresher, RefreshOptions } from '../refresh/refresher.js';
import { allocateBytes, buildBytesAsync, byteLengthOf, publishBytes } from '../versions/bytes.js';
import {
  PUBLISHER,
  type Publisher,
  type ReplaceOptions,
  replaceAsync,
  snapshotPublisher,
} from '../versions/publisher.js';
import { readCurrent } from '../versions/version.js';
import { BufferSnapshot } from './buffer-snapshot.js';
import { type Derivation, type Derived, derive } from './derived.js';
import { VersionedObject } from './internal/versioned-object.js';

export type Binary = ArrayBufferLike | ArrayBufferView;

/** Bytes in pieces, such as a stream. With a `byteLength`, they go straight to the heap with no copy between. */
export type Chunks = (Iterable<Binary> | AsyncIterable<Binary>) & {
  readonly byteLength?: number | undefined;
};

/**
 * One large run of bytes that all threads share one copy of, and that is replaced whole. It is the one class that
 * lets memory escape: a snapshot's `bytes` is the shared memory itself, and must not be written or used after release.
 */
export class SnapshotBuffer extends VersionedObject {
  /** @internal */
  readonly [PUBLISHER]: Publisher<BufferSnapshot>;

  /** Opens the buffer of that name, creating it empty if it is new. */
  constructor(name: string) {
    super(name, 'SnapshotBuffer', (): Ref => allocateBytes(0));
    const handle = this[HANDLE];
    this[PUBLISHER] = snapshotPublisher(handle, BufferSnapshot, (source, { signal }) =>
      buildBytesAsync(handle, source, signal),
    );
  }

  /** Atomic, and never waits. */
  get byteLength(): number {
    return readCurrent(this[HANDLE], byteLengthOf);
  }

  /** Publishes a copy of `binary` as the next version, and returns its number. Atomic, and waits for no reader. */
  replace(binary: Binary): number {
    return publishBytes(this[HANDLE], binary);
  }

  /**
   * As `replace`, from chunks or from one piece, letting the event loop turn as it copies. Of several replacements
   * in progress, the last to finish wins. Once `signal` is aborted, nothing is published.
   */
  replaceAsync(chunks: Chunks | Binary, options?: ReplaceOptions): Promise<number> {
    return replaceAsync(this[PUBLISHER], chunks, options);
  }

  /** As `SnapshotMap.keepFresh`, with a `load` that returns binary data or its chunks. */
  keepFresh(load: Loader<Chunks | Binary>, options: RefreshOptions<BufferSnapshot>): Refresher {
    return new Schedule(this[PUBLISHER], load, options);
  }

  /**
   * The current version, in constant time. It stays in memory until it is released or this thread ends: garbage
   * collection does not release it, since a view on its bytes may still be in use. Atomic, and never waits.
   */
  snapshot(): BufferSnapshot {
    return PinnedVersion.kept(
      this[HANDLE],
      (pinned: PinnedVersion): BufferSnapshot => new BufferSnapshot(pinned),
    );
  }

  /**
   * Calls `fn` once with a snapshot, and returns its result. The snapshot is released when `fn` returns or, if
   * it returns a promise, when that settles. Never waits.
   */
  read<R>(fn: (snapshot: BufferSnapshot) => R): R {
    requireFunction(this.name, 'read()', fn);
    return PinnedVersion.during(this[HANDLE], (pinned: PinnedVersion): R => fn(new BufferSnapshot(pinned)));
  }

  /**
   * As `SnapshotMap.derive`, but the snapshot is kept until `get` has a value for a later version, or until
   * `close`. So a reader object that was built on the bytes is valid for that long. Never waits.
   */
  derive<R>(fn: (snapshot: BufferSnapshot) => R): Derived<R> {
    const compute = (pinned: PinnedVersion): Derivation<R> => {
      const snapshot = new BufferSnapshot(pinned);
      return { value: fn(snapshot), version: snapshot.version, release: (): void => pinned.release() };
    };
    return derive(this[HANDLE], fn, (): Derivation<R> => PinnedVersion.kept(this[HANDLE], compute));
  }

  /** @internal */
  protected contents(): unknown {
    return this.read((snapshot: BufferSnapshot): unknown => snapshot.contents());
  }
}
