/** Replacing a whole sorted collection, at once or for `keepFresh`. */
import { withCleanup } from '../../heap/interruption.js';
import type { Handle } from '../../heap/objects/handle.js';
import { PinnedVersion } from '../../heap/reclaim/pinned-version.js';
import type { Publisher, Staged } from '../../versions/publisher.js';
import { build, buildAsync, type Items, type StageOptions } from '../../versions/table/replace.js';
import { readRoot } from '../internal/common.js';
import { TreeBuilder } from './builder.js';
import { versionOf } from './node.js';
import { publishTree } from './writes.js';

/** Returns the new version. */
export function replaceTree(handle: Handle, items: Items, source: unknown): number {
  const builder = new TreeBuilder(handle, items);
  return withCleanup({ recover: (): void => builder.discard() }, (): number =>
    publishTree(handle, build(handle.name, items, source, builder)),
  );
}

export function treePublisher<View>(
  handle: Handle,
  items: Items,
  View: new (handle: Handle, pinned: PinnedVersion) => View,
): Publisher<View> {
  return {
    handle,
    version: (): number => readRoot(handle, versionOf),
    async stage(source: unknown, options: StageOptions = {}): Promise<Staged<View>> {
      const builder = new TreeBuilder(handle, items);
      const root = await buildAsync(handle.name, items, source, builder, options);
      return {
        compare: (fn) =>
          PinnedVersion.comparing(handle, root, (next, previous) =>
            fn(new View(handle, next), new View(handle, previous)),
          ),
        publish(): number {
          try {
            return publishTree(handle, root);
          } finally {
            builder.discard();
          }
        },
        discard: (): void => builder.discard(),
      };
    },
  };
}
