/**
 * Copy-on-write: a list is one immutable block under `Cell.ROOT`, which every write replaces.
 *
 *   | header | VERSION | LENGTH | start × (LENGTH + 1) | element ... |
 *
 * Starts count words from the first element, and the last one is the end of the last element. A writer builds the
 * next block privately and commits by swapping the root, which happens-before the load by which a reader finds
 * it; then it raises `Cell.SIGNAL` for subscribers. A death before the swap leaves only garbage. The latch merely
 * keeps writers from wasting copies. An `update` that keeps losing to them takes a key lock on the whole list.
 */
import { allocate, retain, scoped } from '../../heap/alloc/blocks.js';
import { Block, Cell, type Ref } from '../../heap/layout.js';
import { data, ints, wordOf, words } from '../../heap/memory.js';
import type { CellSpec, Handle } from '../../heap/objects/handle.js';
import { write, writeToFree } from '../../heap/reclaim/sections.js';
import { self } from '../../heap/self.js';
import { latch } from '../../heap/threads/latch.js';
import { raise } from '../../heap/wait/signal.js';
import { Encoder } from '../../values/encode.js';
import { stageKey } from '../../values/keys.js';
import type { Sink } from '../../values/sink.js';
import type { Key } from '../../values/types.js';
import { refuseInCallback } from '../internal/callbacks.js';
import { loadRoot, NO_VALUE, type Precondition, replaceRoot } from '../internal/common.js';
import {
  addKeyLock,
  hasKeyLocks,
  holderOfKey,
  type KeyLockOwner,
  KeyLockState,
  type KeyLocks,
  newKeyLockLists,
  settleKeyLocks,
} from '../internal/key-locks.js';
import { unlockingOnFailure, whenKeyIsFree } from '../internal/key-wait.js';

const enum List {
  LATCH = Cell.DATA,
  KEY_LOCKS = LATCH + 1,
  WORDS = KEY_LOCKS + KeyLockState.WORDS,
  KEY_LOCK_LIST = Cell.SECOND,
  /** The key whose lock stands for the whole list. */
  WHOLE = 0,
}

const enum Version {
  /** A double, so that it never wraps. */
  NUMBER = Block.BODY,
  LENGTH = 4,
  STARTS = 5,
}

/** Encoded elements, each padded to a word. */
export interface Elements {
  readonly sink: Sink;
  /** In words. */
  readonly ends: readonly number[];
}

export const NO_ELEMENTS: Elements = { sink: NO_VALUE, ends: [] };

/** The elements of a list that give way to new ones. */
export type Span = readonly [from: number, to: number];

export const LIST_SPEC: CellSpec = {
  kind: 'CopyOnWriteList',
  words: List.WORDS,
  init(cell: number): void {
    const empty = newVersion(0, 0, 0);
    words[cell + Cell.ROOT] = retain(empty);
    const locks = newKeyLockLists(1);
    words[cell + List.KEY_LOCK_LIST] = locks;
  },
};

/** May run getters. */
export function encodeElements(name: string, values: readonly unknown[]): Elements {
  const encoder = new Encoder(64);
  const ends: number[] = [];
  for (const value of values) {
    encoder.append(name, value);
    encoder.sink.align();
    ends.push(encoder.sink.words);
  }
  return { sink: encoder.sink, ends };
}

export function versionOf(list: Ref): number {
  return data.getFloat64((wordOf(list) + Version.NUMBER) * 4, true);
}

export function lengthOf(list: Ref): number {
  return words[wordOf(list) + Version.LENGTH];
}

function startOf(list: Ref, i: number): number {
  return words[wordOf(list) + Version.STARTS + i];
}

function indexOfElement(list: Ref, i: number): number {
  return wordOf(list) + Version.STARTS + lengthOf(list) + 1 + startOf(list, i);
}

/** The byte at which element `i` starts. */
export function elementAt(list: Ref, i: number): number {
  return indexOfElement(list, i) * 4;
}

export function readAll(list: Ref, read: (at: number) => unknown): unknown[] {
  const all: unknown[] = [];
  for (let i = 0, length = lengthOf(list); i < length; i++) all.push(read(elementAt(list, i)));
  return all;
}

/** The position of the first element at or after `from` that `matches`, or -1. */
export function find(list: Ref, matches: Precondition, from: number = 0): number {
  for (let i = from, length = lengthOf(list); i < length; i++) if (matches(elementAt(list, i))) return i;
  return -1;
}

function newVersion(number: number, length: number, elementWords: number): Ref {
  const list = scoped(allocate(Version.STARTS + length + 1 + elementWords, 0));
  data.setFloat64((wordOf(list) + Version.NUMBER) * 4, number, true);
  words[wordOf(list) + Version.LENGTH] = length;
  words[wordOf(list) + Version.STARTS] = 0;
  return list;
}

function spliced(old: Ref, [from, to]: Span, { sink, ends }: Elements): Ref {
  const length = lengthOf(old);
  const shift = sink.words - (startOf(old, to) - startOf(old, from));
  const list = newVersion(
    versionOf(old) + 1,
    length + ends.length - (to - from),
    startOf(old, length) + shift,
  );
  let start = wordOf(list) + Version.STARTS;
  for (let i = 1; i <= from; i++) words[++start] = startOf(old, i);
  for (const end of ends) words[++start] = startOf(old, from) + end;
  for (let i = to + 1; i <= length; i++) words[++start] = startOf(old, i) + shift;
  ints.copyWithin(indexOfElement(list, 0), indexOfElement(old, 0), indexOfElement(old, from));
  sink.copyTo(indexOfElement(list, from));
  ints.copyWithin(
    indexOfElement(list, from + ends.length),
    indexOfElement(old, to),
    indexOfElement(old, length),
  );
  return list;
}

/** Needs the latch. */
function keyLocksOf(handle: Handle): KeyLocks {
  stageKey(handle.name, List.WHOLE);
  const list = loadRoot(handle, handle.at + List.KEY_LOCK_LIST);
  return { state: handle.at + List.KEY_LOCKS, first: wordOf(list) + Block.BODY };
}

function withKeyLocks<R>(handle: Handle, _: Key, use: (locks: KeyLocks) => R): R {
  const cell = handle.cell();
  return write(handle.name, (): R => {
    latch(cell + List.LATCH);
    return use(keyLocksOf(handle));
  });
}

/** Keeps other writers out while `update` runs. It must end in a `splice`, which lets them in again. */
export function withListLocked(handle: Handle, update: () => void): void {
  const lock = (inLine: boolean): unknown =>
    withKeyLocks(
      handle,
      List.WHOLE,
      (locks: KeyLocks): unknown => settleKeyLocks(locks, inLine) ?? addKeyLock(locks),
    );
  unlockingOnFailure(handle, withKeyLocks, List.WHOLE, (): void => {
    whenKeyIsFree(handle, withKeyLocks, lock);
    update();
  });
}

/**
 * Puts `added` in place of the span that `choose` picks in the current version, and returns the new length, or -1
 * if it picks none. `choose` runs inside the section, perhaps more than once.
 */
export function splice(handle: Handle, added: Elements, choose: (list: Ref) => Span | undefined): number {
  refuseInCallback(handle);
  const step = (inLine: boolean): number | KeyLockOwner => {
    latch(handle.at + List.LATCH);
    const locks = hasKeyLocks(handle.at + List.KEY_LOCKS) ? keyLocksOf(handle) : undefined;
    // This thread's own lock stays until the copy is made, as a full heap may unwind this step.
    const owner = locks && holderOfKey(locks) !== self.token ? settleKeyLocks(locks, inLine) : undefined;
    if (owner !== undefined) return owner;
    const length = spliceLatched(handle, added, choose);
    if (locks !== undefined) settleKeyLocks(locks, false);
    return length;
  };
  const length = whenKeyIsFree(handle, withKeyLocks, (inLine: boolean): number | KeyLockOwner => {
    handle.cell();
    return (added.ends.length === 0 ? writeToFree : write)(handle.name, (): number | KeyLockOwner =>
      step(inLine),
    );
  });
  raise(handle.at + Cell.SIGNAL);
  return length;
}

function spliceLatched(handle: Handle, added: Elements, choose: (list: Ref) => Span | undefined): number {
  const old = loadRoot(handle, handle.at + Cell.ROOT);
  const span = choose(old);
  if (span === undefined) return -1;
  if (span[0] === span[1] && added.ends.length === 0) return lengthOf(old);
  const list = spliced(old, span, added);
  replaceRoot(handle, old, list);
  return lengthOf(list);
}
