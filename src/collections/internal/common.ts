/** What the mechanisms of all collections share. */

import { DestroyedError } from '../../common/errors.js';
import { retain, scoped } from '../../heap/alloc/blocks.js';
import { Cell, type Ref } from '../../heap/layout.js';
import { loadRef, words } from '../../heap/memory.js';
import type { Handle } from '../../heap/objects/handle.js';
import { retire } from '../../heap/reclaim/limbo.js';
import { beginRead, endRead } from '../../heap/reclaim/sections.js';
import { decode } from '../../values/decode.js';
import { encode } from '../../values/encode.js';
import { fingerprint } from '../../values/equal.js';
import { decodeIn } from '../../values/path.js';
import { Sink } from '../../values/sink.js';
import type { Step } from '../../values/types.js';
import { integerAt } from '../hash/integers.js';

/** In place of the byte at which a key's value starts: the key is not there. */
export const ABSENT: number = 0;

/** Decides, inside a section, whether a write goes ahead. `at` is the present value's byte, or `ABSENT`. */
export type Precondition = (at: number) => boolean;

export const isPresent: Precondition = (at: number): boolean => at !== ABSENT;
export const isAbsent: Precondition = (at: number): boolean => at === ABSENT;

/** What a set stores beside each key. It is never decoded. */
export const NO_VALUE: Sink = new Sink(0);

export function valueAt(at: number): unknown {
  return at === ABSENT ? undefined : (integerAt(at) ?? decode(at));
}

/** What `valueOrMissing` gives for a key that is not there, since `undefined` is a value too. */
export const MISSING: unique symbol = Symbol('missing');

export function valueOrMissing(at: number): unknown {
  return at === ABSENT ? MISSING : valueAt(at);
}

export function fieldAt(at: number, path: readonly Step[]): unknown {
  if (path.length === 0) return valueAt(at);
  return at === ABSENT || integerAt(at) !== undefined ? undefined : decodeIn(at, path);
}

/** Holds when the value equals `expected` by content; an absent one equals `undefined`. May run getters. */
export function equalTo(name: string, expected: unknown): Precondition {
  encode(name, expected);
  if (typeof expected !== 'object' || expected === null) {
    return (at: number): boolean => Object.is(valueAt(at), expected);
  }
  const print = fingerprint(expected);
  return (at: number): boolean => fingerprint(valueAt(at)) === print;
}

/** Loads one of a cell's references that is never 0 while the object exists. Needs a section. */
export function loadRoot(handle: Handle, index: number): Ref {
  const ref = loadRef(index);
  if (ref === 0) throw new DestroyedError(handle.name);
  return ref;
}

/**
 * Stores `next` at `index` if `old` is still there, and moves the counts to match. A cell's references are never
 * simply stored, since `destroy()` clears them without taking any latch. Needs a write section.
 */
export function swapRoot(index: number, old: Ref, next: Ref): boolean {
  const swapped = Atomics.compareExchange(words, index, old, retain(next)) === old;
  if (swapped) retire(old);
  else scoped(next);
  return swapped;
}

/** Publishes the version after `old`. The caller has the writers' latch, so only `destroy()` can get in first. */
export function replaceRoot(handle: Handle, old: Ref, next: Ref): void {
  if (!swapRoot(handle.at + Cell.ROOT, old, next)) throw new DestroyedError(handle.name);
}

/** Runs `read` on the current version, in a read section. */
export function readRoot<R>(handle: Handle, read: (root: Ref) => R): R {
  const cell = handle.cell();
  beginRead();
  try {
    return read(loadRoot(handle, cell + Cell.ROOT));
  } finally {
    endRead();
  }
}
