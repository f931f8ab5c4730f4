/**
 * The operations of `ConcurrentMap` and `ConcurrentSet`, by lock striping: a fixed number of stripes, each a table (table.ts)
 * that grows and shrinks by itself, with a latch for its writers. See layout.ts for the diagram.
 *
 * A reader loads the block of tables, a table and a slot, and takes no latch. A table that has been replaced
 * never changes again, so what a reader finds in one was true at the replacement, which fell within its read.
 *
 * `clear` replaces the block of tables by compare-exchange and takes no latch either. An operation still at work
 * in the old block began before that, and takes effect just before it. So does a `compute` whose callback was
 * running: it sees that the generation has moved on, and stores nothing.
 *
 * Lock order: a stripe's latch, then the heap's. No thread holds two stripes, or any during a callback.
 */
import { allocate, allocateReserved, scoped } from '../../heap/alloc/blocks.js';
import { Block, type Ref } from '../../heap/layout.js';
import { loadRef, words } from '../../heap/memory.js';
import type { CellSpec, Handle } from '../../heap/objects/handle.js';
import { beginRead, endRead, write } from '../../heap/reclaim/sections.js';
import { latch } from '../../heap/threads/latch.js';
import { probe } from '../../heap/threads/registry.js';
import { decodeRecent } from '../../values/recent.js';
import type { Sink } from '../../values/sink.js';
import type { Key } from '../../values/types.js';
import { refuseInCallback } from '../internal/callbacks.js';
import { ABSENT, loadRoot, type Precondition, swapRoot, valueAt } from '../internal/common.js';
import { type Found, type KeyedStore, readBack } from '../internal/compute.js';
import {
  addKeyLock,
  hasKeyLocks,
  type KeyLockOwner,
  type KeyLocks,
  newKeyLockLists,
  settleKeyLocks,
} from '../internal/key-locks.js';
import { whenKeyIsFree } from '../internal/key-wait.js';
import { integerAt, integerIn } from './integers.js';
import { generationOf, Hashed, linkOf, Stripe, stage, stripeAt, stripeCount, stripeOf } from './layout.js';
import { type Allocator, makeRoomIn, needsRoom, shrinkIfSparse, widthFor } from './rebuild.js';
import {
  countLive,
  fillSlot,
  findSlot,
  findValue,
  liveIn,
  overwriteSlot,
  recount,
  vacateSlot,
  valueInSlot,
  widthOf,
} from './table.js';

export function hashedSpec(kind: string): CellSpec {
  return { kind, words: Hashed.WORDS, init };
}

function init(cell: number): void {
  const tables = newTables(allocate);
  words[cell + Hashed.TABLES] = tables;
  const locks = newKeyLockLists(stripeCount());
  words[cell + Hashed.KEY_LOCKS] = locks;
}

function newTables(allocator: Allocator): Ref {
  const tables = allocator(Block.BODY + stripeCount() + 1, stripeCount());
  words[linkOf(tables, stripeCount())] = 0;
  return tables;
}

/** Gives `read` the byte at which the key's value starts, or `ABSENT`, inside a read section. */
export function lookUp<R>(handle: Handle, key: Key, read: (at: number) => R): R {
  const cell = handle.cell();
  const hash = stage(handle.name, key);
  beginRead();
  try {
    return read(valueUnder(loadRoot(handle, cell + Hashed.TABLES), hash));
  } finally {
    endRead();
  }
}

/** As `lookUp` with `valueAt`, for a value that may be among this thread's recent ones. */
export function getValue(handle: Handle, key: Key): unknown {
  const cell = handle.cell();
  const hash = stage(handle.name, key);
  beginRead();
  try {
    const at = valueUnder(loadRoot(handle, cell + Hashed.TABLES), hash);
    return at === ABSENT ? undefined : (integerAt(at) ?? decodeRecent(at / 4, hash, cell));
  } finally {
    endRead();
  }
}

function valueUnder(tables: Ref, hash: number): number {
  const table = loadRef(linkOf(tables, stripeOf(hash)));
  return table === 0 ? ABSENT : findValue(table, hash);
}

/** Takes a stripe's latch for the rest of the section, and returns the block of tables. */
function lockStripe(handle: Handle, stripe: number): Ref {
  const inherited = latch(stripeAt(handle.at, stripe) + Stripe.LATCH);
  const tables = loadRoot(handle, handle.at + Hashed.TABLES);
  if (inherited && words[linkOf(tables, stripe)] !== 0) recount(words[linkOf(tables, stripe)]);
  return tables;
}

function keyLocksOf(handle: Handle, stripe: number): KeyLocks {
  const first = linkOf(loadRoot(handle, handle.at + Hashed.KEY_LOCKS), stripe);
  return { state: stripeAt(handle.at, stripe) + Stripe.KEY_LOCKS, first };
}

/** Under the stripe's latch, another thread's lock on the staged key. */
function keyOwnerIn(handle: Handle, stripe: number, inLine: boolean): KeyLockOwner | undefined {
  if (!hasKeyLocks(stripeAt(handle.at, stripe) + Stripe.KEY_LOCKS)) return undefined;
  return settleKeyLocks(keyLocksOf(handle, stripe), inLine);
}

function withKeyLocks<R>(handle: Handle, key: Key, use: (locks: KeyLocks) => R): R {
  handle.cell();
  const stripe = stripeOf(stage(handle.name, key));
  return write(handle.name, (): R => {
    lockStripe(handle, stripe);
    return use(keyLocksOf(handle, stripe));
  });
}

interface Request {
  handle: Handle | undefined;
  hash: number;
  value: Sink | undefined;
  condition: Precondition | undefined;
  inLine: boolean;
}

/**
 * The arguments of the write in progress; sections do not nest. A closure in their place would be the only
 * garbage that `set` makes, and collecting it costs as much as the write.
 */
const request: Request = {
  handle: undefined,
  hash: 0,
  value: undefined,
  condition: undefined,
  inLine: false,
};

function serveRequest(): boolean | KeyLockOwner {
  const handle = request.handle as Handle;
  const stripe = stripeOf(request.hash);
  const tables = lockStripe(handle, stripe);
  return (
    keyOwnerIn(handle, stripe, request.inLine) ??
    apply(tables, request.hash, request.value, request.condition)
  );
}

function tryChange(
  handle: Handle,
  key: Key,
  value: Sink | undefined,
  condition: Precondition | undefined,
  inLine: boolean,
): boolean | KeyLockOwner {
  handle.cell();
  request.hash = stage(handle.name, key);
  request.handle = handle;
  request.value = value;
  request.condition = condition;
  request.inLine = inLine;
  try {
    return write(handle.name, serveRequest);
  } finally {
    request.value = request.condition = undefined;
  }
}

/** Stores `value` under the key, or with none deletes the key, if `condition` holds. Returns whether it did. */
export function change(handle: Handle, key: Key, value: Sink | undefined, condition?: Precondition): boolean {
  refuseInCallback(handle);
  const outcome = tryChange(handle, key, value, condition, false);
  return typeof outcome === 'boolean' ? outcome : changeLocked(handle, key, value?.clone(), condition);
}

/** Apart from `change`, whose every call would otherwise allocate this closure's context. */
function changeLocked(handle: Handle, key: Key, value: Sink | undefined, condition?: Precondition): boolean {
  return whenKeyIsFree(handle, withKeyLocks, (inLine: boolean): boolean | KeyLockOwner =>
    tryChange(handle, key, value, condition, inLine),
  );
}

function apply(tables: Ref, hash: number, value: Sink | undefined, condition?: Precondition): boolean {
  const link = linkOf(tables, stripeOf(hash));
  const table = words[link];
  const slot = table === 0 ? 0 : findSlot(table, hash);
  const live = table !== 0 && words[slot] !== 0;
  if (condition !== undefined && !condition(live ? valueInSlot(table, slot) : ABSENT)) return false;
  if (value !== undefined) {
    const integer = integerIn(value);
    if (!live || !overwriteSlot(table, slot, value, integer)) insert(link, slot, hash, value, integer);
  } else if (live) {
    vacateSlot(table, slot);
    shrinkIfSparse(link);
  }
  return true;
}

/** Stores a key that is new, or a value that does not fit the flat table at word `link`. */
function insert(link: number, found: number, hash: number, value: Sink, integer: number | undefined): void {
  let table = words[link];
  let slot = found;
  const width = widthFor(table, value, integer);
  // Rebuilding changes no value, so it does no harm if the section then has to be run again.
  if (table === 0 || width !== widthOf(table) || needsRoom(table, slot)) {
    table = makeRoomIn(link, width);
    slot = findSlot(table, hash);
  }
  if (words[slot] === 0) fillSlot(table, slot, hash, value, integer);
  else overwriteSlot(table, slot, value, integer);
}

function lockKey(
  handle: Handle,
  key: Key,
  condition: Precondition | undefined,
  inLine: boolean,
): Found | KeyLockOwner {
  handle.cell();
  const hash = stage(handle.name, key);
  return write(handle.name, (): Found | KeyLockOwner => {
    const tables = lockStripe(handle, stripeOf(hash));
    const owner = keyOwnerIn(handle, stripeOf(hash), inLine);
    if (owner !== undefined) return owner;
    const at = valueUnder(tables, hash);
    const old = valueAt(at);
    const wanted = condition === undefined || condition(at);
    if (wanted) addKeyLock(keyLocksOf(handle, stripeOf(hash)));
    return { old, present: at !== ABSENT, generation: wanted ? generationOf(tables) : undefined };
  });
}

function commit(handle: Handle, key: Key, { generation }: Found, value: Sink | undefined): unknown {
  handle.cell();
  const hash = stage(handle.name, key);
  return write(handle.name, (): unknown => {
    const tables = lockStripe(handle, stripeOf(hash));
    const cleared = generationOf(tables) !== generation;
    if (!cleared) apply(tables, hash, value);
    const stored = cleared ? readBack(value) : valueAt(valueUnder(tables, hash));
    keyOwnerIn(handle, stripeOf(hash), false);
    return stored;
  });
}

export const HASHED_STORE: KeyedStore<Precondition | undefined> = { withKeyLocks, lockKey, commit };

export function clear(handle: Handle): void {
  refuseInCallback(handle);
  const root = handle.cell() + Hashed.TABLES;
  write(handle.name, (): void => {
    const empty = scoped(newTables(allocateReserved));
    const old = loadRoot(handle, root);
    words[linkOf(empty, stripeCount())] = generationOf(old) + 1;
    // Losing means that another clear took effect within this call, which serves for both.
    swapRoot(root, old, empty);
  });
}

/** Adds up the stripes' counters. That of a stripe whose writer died may be off by one, and is not trusted. */
export function sizeOf(handle: Handle): number {
  const cell = handle.cell();
  beginRead();
  try {
    const tables = loadRoot(handle, cell + Hashed.TABLES);
    let size = 0;
    for (let stripe = 0; stripe < stripeCount(); stripe++) {
      const writer = Atomics.load(words, stripeAt(cell, stripe) + Stripe.LATCH);
      const table = loadRef(linkOf(tables, stripe));
      if (table !== 0) size += writer === 0 || probe(writer) ? liveIn(table) : countLive(table);
    }
    return size;
  } finally {
    endRead();
  }
}
