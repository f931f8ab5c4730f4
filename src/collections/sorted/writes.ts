/** Creating and changing a sorted collection, by path copying. The protocol is in tree.ts. */
import { retain } from '../../heap/alloc/blocks.js';
import { Block, Cell, type Ref } from '../../heap/layout.js';
import { wordOf, words } from '../../heap/memory.js';
import type { CellSpec, Handle } from '../../heap/objects/handle.js';
import { write, writeToFree } from '../../heap/reclaim/sections.js';
import { latch } from '../../heap/threads/latch.js';
import { raise } from '../../heap/wait/signal.js';
import { Refresh } from '../../refresh/internal/layout.js';
import { stageKey } from '../../values/keys.js';
import type { Sink } from '../../values/sink.js';
import type { Key } from '../../values/types.js';
import { refuseInCallback } from '../internal/callbacks.js';
import { ABSENT, loadRoot, type Precondition, replaceRoot, valueAt } from '../internal/common.js';
import { type Found, type KeyedStore, readBack } from '../internal/compute.js';
import {
  addKeyLock,
  hasKeyLocks,
  type KeyLockOwner,
  KeyLockState,
  type KeyLocks,
  newKeyLockLists,
  settleKeyLocks,
} from '../internal/key-locks.js';
import { awaitKey, whenKeyIsFree } from '../internal/key-wait.js';
import {
  childAt,
  countOf,
  emptyLeaf,
  fewestItems,
  generationOf,
  itemsIn,
  linkTo,
  numberRoot,
  pack,
  type Run,
  rank,
  readItemKey,
  singleLeaf,
  sizeIndex,
  slice,
  versionOf,
} from './node.js';
import { Probe } from './order.js';
import {
  descend,
  edgeLeaf,
  type ItemReader,
  mayHold,
  type PathEntry,
  requireFit,
  valueIfEqual,
  valueUnder,
} from './tree.js';

/** The words before these are `keepFresh`'s. */
const enum Sorted {
  KEY_LOCK_LIST = Cell.SECOND,
  /** More than a cache line past the root. */
  LATCH = Refresh.END,
  KEY_LOCKS = LATCH + 1,
  WORDS = KEY_LOCKS + KeyLockState.WORDS,
}

export function sortedSpec(kind: string): CellSpec {
  return { kind, words: Sorted.WORDS, init };
}

function init(cell: number): void {
  const leaf = emptyLeaf();
  words[cell + Cell.ROOT] = retain(leaf);
  const locks = newKeyLockLists(1);
  words[cell + Sorted.KEY_LOCK_LIST] = locks;
}

/** Takes the writers' latch for the rest of the section, and returns the root. */
function lockTree(handle: Handle): Ref {
  latch(handle.at + Sorted.LATCH);
  return loadRoot(handle, handle.at + Cell.ROOT);
}

function keyLocksOf(handle: Handle): KeyLocks {
  const list = loadRoot(handle, handle.at + Sorted.KEY_LOCK_LIST);
  return { state: handle.at + Sorted.KEY_LOCKS, first: wordOf(list) + Block.BODY };
}

/** Under the latch, another thread's lock on the staged key. */
function keyOwnerIn(handle: Handle, inLine: boolean): KeyLockOwner | undefined {
  return hasKeyLocks(handle.at + Sorted.KEY_LOCKS) ? settleKeyLocks(keyLocksOf(handle), inLine) : undefined;
}

/** Stages the key, and runs `step` on the root under the latch. */
function writeKey<R>(handle: Handle, key: Key, section: typeof write, step: (root: Ref) => R): R {
  handle.cell();
  stageKey(handle.name, key);
  return section(handle.name, (): R => step(lockTree(handle)));
}

function withKeyLocks<R>(handle: Handle, key: Key, use: (locks: KeyLocks) => R): R {
  return writeKey(handle, key, write, (): R => use(keyLocksOf(handle)));
}

/** Stores `value` under the key, or with none deletes the key, if `condition` holds. Returns whether it did. */
export function change(handle: Handle, key: Key, value: Sink | undefined, condition?: Precondition): boolean {
  refuseInCallback(handle);
  const probe = new Probe(handle.name, key);
  const attempt = (given: Sink | undefined, inLine: boolean): boolean | KeyLockOwner =>
    writeKey(
      handle,
      key,
      given === undefined ? writeToFree : write,
      (root: Ref): boolean | KeyLockOwner =>
        keyOwnerIn(handle, inLine) ?? apply(handle, root, probe, given, condition) !== root,
    );
  const outcome = attempt(value, false);
  if (typeof outcome === 'boolean') return outcome;
  const kept = value?.clone();
  return awaitKey(handle, withKeyLocks, outcome, (inLine: boolean): boolean | KeyLockOwner =>
    attempt(kept, inLine),
  );
}

/** Makes the change to the staged key, and returns the root after it. */
function apply(
  handle: Handle,
  root: Ref,
  probe: Probe,
  value: Sink | undefined,
  condition?: Precondition,
): Ref {
  if (value !== undefined) requireFit(root, probe);
  else if (!mayHold(root, probe)) return root;
  const path: PathEntry[] = [];
  const leaf = descend(root, probe, true, path);
  const i = rank(leaf, probe, false);
  const at = valueIfEqual(leaf, i, probe);
  if ((condition !== undefined && !condition(at)) || (value === undefined && at === ABSENT)) return root;
  const before = slice(leaf, 0, i);
  const after = slice(leaf, at === ABSENT ? i : i + 1);
  const runs = value === undefined ? [before, after] : [before, slice(singleLeaf(value), 0), after];
  const next = copyPath(path, runs);
  words[sizeIndex(next)] = words[sizeIndex(root)] + itemsIn(runs) - countOf(leaf);
  numberRoot(next, versionOf(root), generationOf(root));
  replaceRoot(handle, root, next);
  return next;
}

/** A new root for the tree in which the leaf at the end of `path` has these items. */
function copyPath(path: readonly PathEntry[], leafItems: readonly Run[]): Ref {
  let runs = leafItems;
  for (let level = 0; level < path.length; level++) {
    const { node, child } = path[path.length - 1 - level];
    let from = child;
    let to = child + 1;
    if (itemsIn(runs) < fewestItems(level)) {
      runs = from > 0 ? [slice(childAt(node, --from), 0), ...runs] : [...runs, slice(childAt(node, to++), 0)];
    }
    const made = pack(level, runs);
    runs = [slice(node, 0, from), ...made.map(linkTo), slice(node, to)];
    // A root that is down to one child gives way to it.
    if (level === path.length - 1 && itemsIn(runs) === 1) return made[0];
  }
  const top = pack(path.length, runs);
  return top.length === 1 ? top[0] : pack(path.length + 1, top.map(linkTo))[0];
}

/** Removes the first or the last item, and returns it. */
export function poll<T>(handle: Handle, last: boolean, read: ItemReader<T>): T | undefined {
  refuseInCallback(handle);
  const step = (root: Ref, inLine: boolean): T | undefined | KeyLockOwner => {
    const leaf = edgeLeaf(root, last);
    if (countOf(leaf) === 0) {
      // It may have a place in line for a key that has gone.
      keyOwnerIn(handle, false);
      return undefined;
    }
    const i = last ? countOf(leaf) - 1 : 0;
    const key = readItemKey(leaf, i);
    stageKey(handle.name, key);
    const owner = keyOwnerIn(handle, inLine);
    if (owner !== undefined) return owner;
    const item = read(leaf, i);
    apply(handle, root, new Probe(handle.name, key), undefined);
    return item;
  };
  return whenKeyIsFree(handle, withKeyLocks, (inLine: boolean): T | undefined | KeyLockOwner => {
    handle.cell();
    return writeToFree(handle.name, (): T | undefined | KeyLockOwner => step(lockTree(handle), inLine));
  });
}

function lockKey(
  handle: Handle,
  key: Key,
  condition: Precondition | undefined,
  inLine: boolean,
): Found | KeyLockOwner {
  const probe = new Probe(handle.name, key);
  return writeKey(handle, key, write, (root: Ref): Found | KeyLockOwner => {
    const owner = keyOwnerIn(handle, inLine);
    if (owner !== undefined) return owner;
    const at = valueUnder(root, probe);
    const old = valueAt(at);
    if (condition !== undefined && !condition(at))
      return { old, present: at !== ABSENT, generation: undefined };
    requireFit(root, probe);
    addKeyLock(keyLocksOf(handle));
    return { old, present: at !== ABSENT, generation: generationOf(root) };
  });
}

function commit(handle: Handle, key: Key, { generation }: Found, value: Sink | undefined): unknown {
  const probe = new Probe(handle.name, key);
  return writeKey(handle, key, value === undefined ? writeToFree : write, (root: Ref): unknown => {
    const stored =
      generationOf(root) === generation
        ? valueAt(valueUnder(apply(handle, root, probe, value), probe))
        : readBack(value);
    keyOwnerIn(handle, false);
    return stored;
  });
}

export const SORTED_STORE: KeyedStore<Precondition | undefined> = { withKeyLocks, lockKey, commit };

/** Puts the root that `make` gives in the place of the whole tree, and returns its version. */
function swapTree(handle: Handle, versionsAdded: number, make: () => Ref): number {
  refuseInCallback(handle);
  handle.cell();
  return writeToFree(handle.name, (): number => {
    const old = lockTree(handle);
    const next = make();
    numberRoot(next, versionOf(old) + versionsAdded, generationOf(old) + 1);
    replaceRoot(handle, old, next);
    return versionOf(next);
  });
}

export function clear(handle: Handle): void {
  swapTree(handle, 0, emptyLeaf);
}

/** Publishes a tree that this thread has built and holds, and returns its version. */
export function publishTree(handle: Handle, root: Ref): number {
  const version = swapTree(handle, 1, (): Ref => root);
  raise(handle.at + Cell.SIGNAL);
  return version;
}
