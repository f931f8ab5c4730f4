/** A map, a set or a reference, seen alike: as an ordered run of items. A reference has one item, its value. */

import { describe, InvalidArgumentError } from '../../common/errors.js';
import type { Handle } from '../../heap/objects/handle.js';
import { HANDLE } from '../../heap/objects/shared-object.js';
import type { AtomicReference } from '../../snapshot/atomic-reference.js';
import type { MapDraft, SetDraft } from '../../snapshot/drafts.js';
import type { SnapshotMap } from '../../snapshot/snapshot-map.js';
import type { SnapshotSet } from '../../snapshot/snapshot-set.js';
import { keepingStored } from '../../values/classes.js';
import type { Key } from '../../values/types.js';
import { PUBLISHER, type Publisher, type Staged } from '../../versions/publisher.js';
import type { Ordered } from '../format/delta.js';
import type { Item } from '../format/records.js';
import type { Kind } from '../format/tags.js';

export interface Version extends Ordered {
  readonly size: number;
}

/** The version that was current when it was opened. */
interface OpenVersion extends Version {
  readonly version: number;
  release(): void;
}

export interface Draft {
  has(key: Key): boolean;
  delete(key: Key): unknown;
  put(item: Item): unknown;
}

type Replicable = SnapshotMap | SnapshotSet | AtomicReference;

const KINDS: ReadonlyMap<string | undefined, Kind> = new Map([
  ['SnapshotMap', 'map'],
  ['SnapshotSet', 'set'],
  ['AtomicReference', 'reference'],
]);
const ITEMS_PER_BATCH: number = 1024;

export async function* batchesIn(items: Iterable<Item>): AsyncGenerator<Item[]> {
  let batch: Item[] = [];
  for (const item of items) {
    if (batch.push(item) < ITEMS_PER_BATCH) continue;
    yield batch;
    batch = [];
  }
  yield batch;
}

function single(value: unknown): Version {
  return { size: 1, has: (): boolean => false, [Symbol.iterator]: (): Iterator<Item> => [value].values() };
}

/** Instances of registered classes are passed on in their stored form, so this thread need not know the classes. */
function inStoredForm(version: Version): Version {
  return {
    size: version.size,
    has: (key: Key): boolean => version.has(key),
    [Symbol.iterator](): Iterator<Item> {
      const items = version[Symbol.iterator]();
      const step = (): IteratorResult<Item> => items.next();
      return { next: (): IteratorResult<Item> => keepingStored(step), return: items.return?.bind(items) };
    },
  };
}

export class ReplicaTarget {
  readonly handle: Handle;
  readonly kind: Kind;
  readonly publisher: Publisher<unknown>;
  readonly #object: Replicable;

  constructor(object: unknown) {
    const handle = (object as Partial<Replicable> | undefined)?.[HANDLE];
    const kind = KINDS.get(handle?.label.kind);
    if (handle === undefined || kind === undefined) {
      const what = handle?.label.kind ?? (typeof object === 'string' ? 'a string' : describe(object));
      const message = `replicate() takes a SnapshotMap, a SnapshotSet or an AtomicReference, not ${what}.`;
      throw new InvalidArgumentError(handle?.name, message);
    }
    handle.cell();
    this.handle = handle;
    this.kind = kind;
    this.#object = object as Replicable;
    this.publisher = this.#object[PUBLISHER];
  }

  version(): number {
    return this.#object.version;
  }

  open(): OpenVersion {
    if (this.kind !== 'reference') {
      const snapshot = (this.#object as SnapshotMap).snapshot();
      return {
        ...inStoredForm(snapshot),
        version: snapshot.version,
        release: (): void => snapshot.release(),
      };
    }
    const value = keepingStored((): unknown => (this.#object as AtomicReference).get());
    // Read second: if a write comes between, the number is too new, and so is not taken for this value's.
    return { ...single(value), version: this.version(), release(): void {} };
  }

  /** What `Staged.compare` shows, as items. */
  versionOf(view: unknown): Version {
    return this.kind === 'reference' ? single(view) : inStoredForm(view as Version);
  }

  /** Stores privately what came from Redis. */
  async stageItems(batches: AsyncIterable<Item[]>, signal: AbortSignal): Promise<Staged<unknown>> {
    if (this.kind !== 'reference') return this.publisher.stage(batches, { signal, batched: true });
    const items: Item[] = [];
    for await (const batch of batches) items.push(...batch);
    return this.publisher.stage(items[0], { signal });
  }

  /** For maps and sets. */
  update(change: (draft: Draft) => void): number {
    return (this.#object as SnapshotMap).update((draft: MapDraft<Key, unknown>): void =>
      change({
        has: (key: Key): boolean => draft.has(key),
        delete: (key: Key): boolean => draft.delete(key),
        put: (item: Item): unknown =>
          this.kind === 'map'
            ? draft.set(...(item as [Key, unknown]))
            : (draft as unknown as SetDraft<Key>).add(item as Key),
      }),
    );
  }
}
