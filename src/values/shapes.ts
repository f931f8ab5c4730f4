/**
 * Shapes: key lists that objects share, as they share an engine's hidden classes. The table is a fixed number
 * of slots, each set once by compare-exchange and never freed, and a shape's number is its slot.
 *
 *   Header.SHAPES ──▶ | header | key list × slots |      key list: | header | JSON text in UTF-16 |
 *
 * A thread offers a key list only after meeting it several times, so objects used as dictionaries rarely get
 * in; when the table is full, objects carry their own keys. A shape is published before any value that uses
 * it, so whoever can see the value can see the shape.
 */

import { HeapFullError } from '../common/errors.js';
import { allocate, scoped } from '../heap/alloc/blocks.js';
import { Block, Format, Header, type Ref } from '../heap/layout.js';
import { loadRef, refsOf, tiny, wordOf, words } from '../heap/memory.js';
import { hashText } from '../heap/objects/hash.js';
import { readTexts, writeTexts } from '../heap/objects/texts.js';
import { write } from '../heap/reclaim/sections.js';
import { onDetach, self } from '../heap/self.js';
import { plainReader, type RecordReader } from './objects/records.js';

export const NO_SHAPE: number = -1;

const enum Shapes {
  MAX_SLOTS = 4096,
  MIN_SLOTS = 16,
  HEAP_BYTES_PER_SLOT = 1 << 15,
  MAX_PROBES = 32,
  MAX_KEYS = 128,
  MAX_TEXT = 4096,
  SIGHTINGS = 3,
  /** When a thread has seen this many key-list prefixes, it forgets them and starts again. */
  MAX_NODES = 1 << 14,
  /** Generating a reader costs about as much as it saves in this many reads. */
  READS_BEFORE_GENERATING = 200,
  TINY_READS_BEFORE_GENERATING = 2,
}

/** A key list as a thread that reads it knows it. */
export interface Shape {
  readonly keys: readonly string[];
  readonly positions: ReadonlyMap<string, number>;
  read: RecordReader;
  /** How many more reads it takes for `read` to be replaced by a generated one. */
  readsLeft: number;
  /** The last key looked up in `positions`, and its position or -1. */
  lastKey: string;
  lastPosition: number;
}

/** A node in the trie of key lists that this thread has encoded. */
class Prefix {
  shape: number = NO_SHAPE;
  sightings: number = 0;
  lastKey: string | undefined = undefined;
  last: Prefix | undefined = undefined;
  children: Map<string, Prefix> | undefined = undefined;
}

let trie: Prefix = new Prefix();
let nodes: number = 0;
const known: (Shape | undefined)[] = new Array(Shapes.MAX_SLOTS).fill(undefined);

onDetach((): void => {
  trie = new Prefix();
  nodes = 0;
  known.fill(undefined);
});

/** The number of the shape with these keys, or `NO_SHAPE`. Call it outside any section. */
export function shapeFor(keys: readonly string[]): number {
  if (keys.length > Shapes.MAX_KEYS) return NO_SHAPE;
  let node = trie;
  for (let i = 0; i < keys.length; i++) {
    node = node.lastKey === keys[i] ? (node.last as Prefix) : branch(node, keys[i]);
  }
  if (node.sightings < Shapes.SIGHTINGS && self.threadState !== 0 && ++node.sightings === Shapes.SIGHTINGS) {
    node.shape = intern(keys);
  }
  return node.shape;
}

function branch(node: Prefix, key: string): Prefix {
  node.children ??= new Map();
  let child = node.children.get(key);
  if (child === undefined) {
    // Long keys count for more, since the trie keeps them alive.
    nodes += 1 + (key.length >> 6);
    if (nodes > Shapes.MAX_NODES) {
      trie = new Prefix();
      nodes = 0;
    }
    child = new Prefix();
    node.children.set(key, child);
  }
  node.lastKey = key;
  node.last = child;
  return child;
}

function intern(keys: readonly string[]): number {
  const text = JSON.stringify(keys);
  // Integer keys mark an object as a dictionary. A proxy can list them anywhere, and `learn` would move them.
  if (text.length > Shapes.MAX_TEXT || /[[,]"\d+"/.test(text)) return NO_SHAPE;
  try {
    return write(undefined, (): number => findOrAdd(text));
  } catch (error) {
    if (error instanceof HeapFullError) return NO_SHAPE;
    throw error;
  }
}

/** The block at `index`, which is set to what `make` returns if it is still 0. */
function setOnce(index: number, make: () => Ref): Ref {
  const found = loadRef(index);
  if (found !== 0) return found;
  const made = make();
  if (Atomics.compareExchange(words, index, 0, made) !== 0) scoped(made);
  return loadRef(index);
}

function findOrAdd(text: string): number {
  const table = setOnce(Header.SHAPES, (): Ref => {
    const fitting = Math.floor((words[Header.LIMIT] * Format.UNIT_BYTES) / Shapes.HEAP_BYTES_PER_SLOT);
    const slots = Math.max(Shapes.MIN_SLOTS, Math.min(Shapes.MAX_SLOTS, fitting));
    return allocate(Block.BODY + slots, slots);
  });
  const hash = hashText(text) >>> 0;
  for (let probe = 0; probe < Shapes.MAX_PROBES; probe++) {
    const slot = ((hash + probe) % refsOf(table)) | 0;
    const list = setOnce(wordOf(table) + Block.BODY + slot, (): Ref => writeTexts([text]));
    if (readTexts(list, 1)[0] === text) return slot;
  }
  return NO_SHAPE;
}

export function shapeAt(slot: number): Shape {
  return known[slot] ?? learn(slot);
}

function learn(slot: number): Shape {
  const table = loadRef(Header.SHAPES);
  const list = table !== 0 && slot < refsOf(table) ? loadRef(wordOf(table) + Block.BODY + slot) : 0;
  if (list === 0) throw new Error(`onecopy: the heap is corrupt: there is no shape ${slot}`);
  const [text] = readTexts(list, 1);
  // Passing the keys through an object interns them, as the engine's fast paths for property names need.
  const keys = Object.keys(
    Object.fromEntries((JSON.parse(text) as string[]).map((key: string): [string, 0] => [key, 0])),
  );
  const shape: Shape = {
    keys,
    positions: new Map(keys.map((key: string, i: number): [string, number] => [key, i])),
    read: plainReader(keys),
    readsLeft: tiny ? Shapes.TINY_READS_BEFORE_GENERATING : Shapes.READS_BEFORE_GENERATING,
    lastKey: keys[0] ?? '',
    lastPosition: keys.length === 0 ? -1 : 0,
  };
  known[slot] = shape;
  return shape;
}
