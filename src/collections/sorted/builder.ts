/**
 * Bulk loading: builds a whole B+ tree from the bottom up, where no other thread can see it.
 *
 * Items are first encoded in private memory, and sorted there if they did not come in order. Each node is then made
 * in a section of its own, and is a thread root until its parent has it, so a death or a failure leaves nothing.
 */
import { HeapFullError } from '../../common/errors.js';
import type { Ref } from '../../heap/layout.js';
import { words } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { write, writeToFree } from '../../heap/reclaim/sections.js';
import {
  addThreadRoot,
  releaseThreadRoot,
  reserveThreadRoot,
  type ThreadRoot,
} from '../../heap/reclaim/thread-roots.js';
import { heapUsage } from '../../heap/stats.js';
import { Encoder } from '../../values/encode.js';
import { stagedKey, stagedWords, stageKey } from '../../values/keys.js';
import type { Key } from '../../values/types.js';
import type { Steps } from '../../versions/table/builder.js';
import { Items, type VersionBuilder } from '../../versions/table/replace.js';
import { type EncodedItem, leafOf, linkTo, mostItems, pack, type Run, sizeIndex } from './node.js';
import { checkKind } from './order.js';

interface Item extends EncodedItem {
  readonly key: Key;
}

/** An encoder is left for a new one beyond this size, so that growing it never copies much. */
const CHUNK_BYTES: number = 2 ** 18;
/** How many items are sorted or merged in one step. */
const STEP_ITEMS: number = 2048;

/** A stable merge sort, in steps short enough to let the event loop turn between them. */
function* sorted(items: Item[]): Steps<Item[]> {
  if (items.length <= STEP_ITEMS)
    return items.sort((a: Item, b: Item): number => (a.key < b.key ? -1 : a.key > b.key ? 1 : 0));
  const left = yield* sorted(items.slice(0, items.length >> 1));
  const right = yield* sorted(items.slice(left.length));
  for (let i = 0, l = 0, r = 0; i < items.length; i++) {
    items[i] = l === left.length || (r < right.length && right[r].key < left[l].key) ? right[r++] : left[l++];
    if (i % STEP_ITEMS === 0) yield;
  }
  return items;
}

/** The parts in the fewest groups of at most `most`, which differ in size by one at most. There is always a group. */
function* groupsOf<T>(parts: readonly T[], most: number): Generator<T[]> {
  const count = Math.max(1, Math.ceil(parts.length / most));
  const startOf = (group: number): number => Math.floor((group * parts.length) / count);
  for (let group = 0; group < count; group++) yield parts.slice(startOf(group), startOf(group + 1));
}

/** The root that `finish` gives stays this builder's until `discard`, whether or not it is published. */
export class TreeBuilder implements VersionBuilder<Ref> {
  readonly #handle: Handle;
  readonly #hasValues: boolean;
  #encoder: Encoder = new Encoder(256);
  #encodedBytes: number = 0;
  #items: Item[] = [];
  #inOrder: boolean = true;
  /** The nodes that have no parent yet. */
  readonly #roots: Set<ThreadRoot> = new Set();

  constructor(handle: Handle, items: Items) {
    handle.cell();
    this.#handle = handle;
    this.#hasValues = items === Items.PAIRS;
  }

  add(key: Key, value: unknown): void {
    const { name } = this.#handle;
    if (this.#encoder.sink.length > CHUNK_BYTES) this.#nextChunk();
    const { sink } = this.#encoder;
    const keyStart = sink.words;
    stageKey(name, key);
    sink.appendWords(stagedKey, 0, stagedWords());
    const previous = this.#items.length === 0 ? undefined : this.#items[this.#items.length - 1].key;
    checkKind(name, key, previous);
    const valueStart = sink.words;
    if (this.#hasValues) this.#encoder.append(name, value);
    sink.align();
    if (previous !== undefined && !(previous < key)) this.#inOrder = false;
    this.#items.push({ key, sink, keyStart, valueStart, end: sink.words });
  }

  /** A source without end must fill the shared heap's quota, and not this thread's memory. */
  #nextChunk(): void {
    this.#encodedBytes += this.#encoder.sink.length;
    const { liveBytes, maxBytes } = heapUsage();
    if (this.#encodedBytes > maxBytes)
      throw new HeapFullError(this.#handle.name, this.#encodedBytes, liveBytes, maxBytes);
    this.#encoder = new Encoder(CHUNK_BYTES + CHUNK_BYTES / 8);
  }

  *finish(): Steps<Ref> {
    let items = this.#items;
    this.#items = [];
    if (!this.#inOrder) {
      items = yield* sorted(items);
      items = items.filter((item: Item, i: number, all: Item[]): boolean => item.key !== all[i + 1]?.key);
    }
    let nodes: ThreadRoot[] = [];
    for (const group of groupsOf(items, mostItems(0))) {
      nodes.push(this.#addNode((): Ref => leafOf(group), [], items.length === 0 ? writeToFree : write));
      yield;
    }
    for (let level = 1; nodes.length > 1; level++) {
      const children = nodes;
      nodes = [];
      for (const group of groupsOf(children, mostItems(level))) {
        const links = group.map(({ ref }: ThreadRoot): Run => linkTo(ref));
        nodes.push(this.#addNode((): Ref => pack(level, links)[0], group, write));
        yield;
      }
    }
    words[sizeIndex(nodes[0].ref)] = items.length;
    return nodes[0].ref;
  }

  #addNode(make: () => Ref, children: readonly ThreadRoot[], section: typeof write): ThreadRoot {
    this.#handle.cell();
    return section(this.#handle.name, (): ThreadRoot => {
      reserveThreadRoot();
      const root = addThreadRoot(make());
      this.#roots.add(root);
      for (const child of children) this.#release(child);
      return root;
    });
  }

  #release(root: ThreadRoot): void {
    releaseThreadRoot(root);
    this.#roots.delete(root);
  }

  discard(): void {
    this.#items = [];
    if (this.#roots.size === 0) return;
    write(this.#handle.name, (): void => {
      for (const root of this.#roots) this.#release(root);
    });
  }
}
