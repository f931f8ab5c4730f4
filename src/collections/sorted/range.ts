/** Walks part of one version of a tree, which stays pinned while the walk lasts. */

import { checkChoice, checkOptions } from '../../common/checks.js';
import { DestroyedError } from '../../common/errors.js';
import { Cell, CellState, type Ref } from '../../heap/layout.js';
import { racyWords } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { PinnedVersion } from '../../heap/reclaim/pinned-version.js';
import type { Key } from '../../values/types.js';
import { countOf, rank } from './node.js';
import { Probe } from './order.js';
import { descend, edgeLeaf, type ItemReader, nextLeaf, type PathEntry, requireFit } from './tree.js';

export interface RangeOptions<K extends Key = Key> {
  /** The lower bound, inclusive. Without it the range starts at the least key. */
  readonly from?: K | undefined;
  /** The upper bound, exclusive. Without it the range includes the greatest key. */
  readonly to?: K | undefined;
  /** Gives the same elements, greatest key first. The bounds keep their meaning. */
  readonly reverse?: boolean | undefined;
}

const OPTIONS: readonly string[] = ['from', 'to', 'reverse'];

/** The version is the one that is current at this call (not at the first step), or `pinned`. */
export function range<T>(
  handle: Handle,
  options: RangeOptions,
  read: ItemReader<T>,
  pinned?: PinnedVersion,
): MapIterator<T> {
  checkOptions(handle.name, options, OPTIONS);
  const { from, to, reverse } = options;
  checkChoice(handle.name, 'reverse', reverse, [true, false]);
  const low = from === undefined ? undefined : new Probe(handle.name, from);
  const high = to === undefined ? undefined : new Probe(handle.name, to);
  pinned?.at();
  const version = PinnedVersion.watched(handle, pinned?.root);
  try {
    if (low !== undefined) requireFit(version.root, low);
    if (high !== undefined) requireFit(version.root, high);
  } catch (error) {
    version.release();
    throw error;
  }
  return new Walk(handle, version, low, high, reverse === true, read);
}

/** Not a generator, so that the engine can inline `next` into the caller's loop. */
class Walk<T> implements IterableIterator<T> {
  readonly #handle: Handle;
  /** `undefined` once the walk has ended. */
  #version: PinnedVersion | undefined;
  readonly #low: Probe | undefined;
  readonly #high: Probe | undefined;
  readonly #step: number;
  readonly #read: ItemReader<T>;
  readonly #path: PathEntry[] = [];
  #leaf: Ref = 0;
  #next: number = 0;
  /** How many items of the leaf are still to come. */
  #left: number = 0;
  /** Whether the far bound falls in the leaf. */
  #lastLeaf: boolean = false;

  constructor(
    handle: Handle,
    version: PinnedVersion,
    low: Probe | undefined,
    high: Probe | undefined,
    reverse: boolean,
    read: ItemReader<T>,
  ) {
    this.#handle = handle;
    this.#version = version;
    this.#low = low;
    this.#high = high;
    this.#step = reverse ? -1 : 1;
    this.#read = read;
    const start = reverse ? high : low;
    const { root } = version;
    this.#enter(
      start === undefined ? edgeLeaf(root, reverse, this.#path) : descend(root, start, !reverse, this.#path),
    );
  }

  #enter(leaf: Ref): void {
    const from = this.#low === undefined ? 0 : rank(leaf, this.#low, false);
    const to = this.#high === undefined ? countOf(leaf) : rank(leaf, this.#high, false);
    this.#leaf = leaf;
    this.#next = this.#step < 0 ? to - 1 : from;
    this.#left = Math.max(0, to - from);
    this.#lastLeaf = this.#step < 0 ? from > 0 : to < countOf(leaf);
  }

  /** Moves on to a leaf with items to come, or ends the walk and returns false. */
  #advance(): boolean {
    while (this.#version !== undefined && this.#left === 0) {
      const leaf = this.#lastLeaf ? 0 : nextLeaf(this.#path, this.#step < 0);
      if (leaf === 0) this.return();
      else this.#enter(leaf);
    }
    return this.#version !== undefined;
  }

  next(): IteratorResult<T, undefined> {
    const done = this.#left === 0 && !this.#advance();
    return { value: done ? undefined : this.#take(), done } as IteratorResult<T, undefined>;
  }

  #take(): T {
    // Race: the version is pinned, so a destruction that this misses harms nothing.
    if (racyWords[this.#handle.at + Cell.DESTROYED] === CellState.DESTROYED) {
      this.return();
      throw new DestroyedError(this.#handle.name);
    }
    const item = this.#read(this.#leaf, this.#next);
    this.#next += this.#step;
    this.#left--;
    return item;
  }

  return(): IteratorResult<T, undefined> {
    this.#version?.release();
    this.#version = undefined;
    this.#left = 0;
    return { value: undefined, done: true };
  }

  [Symbol.dispose](): void {
    this.return();
  }

  [Symbol.iterator](): this {
    return this;
  }
}

// As the language's own iterators do, it inherits `map`, `take` and the rest where the runtime has them.
Object.setPrototypeOf(Walk.prototype, Object.getPrototypeOf(Object.getPrototypeOf([].values())));
