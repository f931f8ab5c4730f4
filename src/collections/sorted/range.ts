/** Walks part of one version of a tree, which stays pinned while the walk lasts. */
import type { Handle } from '../../heap/handle.js';
import { checkChoice, checkOptions } from '../../locks/arguments.js';
import type { Key } from '../../values/types.js';
import { PinnedVersion } from '../pinned-version.js';
import { countOf, rank } from './node.js';
import { Probe } from './order.js';
import { descend, edgeLeaf, type ItemReader, nextLeaf, requireFit, type Turn } from './tree.js';

export interface RangeOptions<K extends Key = Key> {
  /** The lower bound, inclusive. Without it the range starts at the least key. */
  readonly from?: K | undefined;
  /** The upper bound, exclusive. Without it the range includes the greatest key. */
  readonly to?: K | undefined;
  /** Gives the same elements, greatest key first. The bounds keep their meaning. */
  readonly reverse?: boolean | undefined;
}

const OPTIONS: readonly string[] = ['from', 'to', 'reverse'];

/** The version is the one that is current at this call, not at the first step. */
export function range<T>(handle: Handle, options: RangeOptions, read: ItemReader<T>): MapIterator<T> {
  checkOptions(handle.name, options, OPTIONS);
  const { from, to, reverse } = options;
  checkChoice(handle.name, 'reverse', reverse, [true, false]);
  const low = from === undefined ? undefined : new Probe(handle.name, from);
  const high = to === undefined ? undefined : new Probe(handle.name, to);
  const version = new PinnedVersion(handle);
  try {
    if (low !== undefined) requireFit(version.root, low);
    if (high !== undefined) requireFit(version.root, high);
  } catch (error) {
    version.release();
    throw error;
  }
  return walk(handle, version, low, high, reverse === true, read);
}

function* walk<T>(
  handle: Handle,
  version: PinnedVersion,
  low: Probe | undefined,
  high: Probe | undefined,
  reverse: boolean,
  read: ItemReader<T>,
): Generator<T, undefined> {
  try {
    handle.cell();
    const path: Turn[] = [];
    const start = reverse ? high : low;
    let leaf =
      start === undefined
        ? edgeLeaf(version.root, reverse, path)
        : descend(version.root, start, !reverse, path);
    for (; leaf !== 0; leaf = nextLeaf(path, reverse)) {
      const from = low === undefined ? 0 : rank(leaf, low, false);
      const to = high === undefined ? countOf(leaf) : rank(leaf, high, false);
      for (let i = from; i < to; i++) {
        yield read(leaf, reverse ? from + to - 1 - i : i);
        handle.cell();
      }
      if (reverse ? from > 0 : to < countOf(leaf)) return;
    }
  } finally {
    version.release();
  }
}
