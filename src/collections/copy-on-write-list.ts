import { requireFunction } from '../common/checks.js';
import { describe, InvalidArgumentError, OnecopyError } from '../common/errors.js';
import { preview } from '../common/preview.js';
import type { Ref } from '../heap/layout.js';
import type { Handle } from '../heap/objects/handle.js';
import { HANDLE, SharedObject } from '../heap/objects/shared-object.js';
import { PinnedVersion } from '../heap/reclaim/pinned-version.js';
import { type Subscription, subscribe } from '../heap/wait/subscription.js';
import { checkNoSurplus } from '../locks/internal/surplus.js';
import { revive } from '../values/classes.js';
import { decode, decodeMutable } from '../values/decode.js';
import type { DeepReadonly, Storable } from '../values/types.js';
import { asCallback, refuseInCallback } from './internal/callbacks.js';
import { equalTo, readRoot } from './internal/common.js';
import { applyEdit } from './list/draft.js';
import {
  type Elements,
  elementAt,
  encodeElements,
  find,
  LIST_SPEC,
  lengthOf,
  NO_ELEMENTS,
  readAll,
  type Span,
  splice,
  versionOf,
  withListLocked,
} from './list/versions.js';

/** How often `update` may lose to other writers before it keeps them out. */
const OPTIMISTIC_UPDATES: number = 2;

function endOf(list: Ref): Span {
  return [lengthOf(list), lengthOf(list)];
}

function wholeOf(list: Ref): Span {
  return [0, lengthOf(list)];
}

/** The position that an index names, counting from the end if it is negative, or -1. */
function positionIn(list: Ref, index: number): number {
  const position = index < 0 ? index + lengthOf(list) : index;
  return position >= 0 && position < lengthOf(list) ? position : -1;
}

/** For `preview`, which makes its collection with `new`. */
const Listed: new (elements: unknown[]) => object = Object;

/** Its first step only pins the version: a generator that has not started would skip `finally` on `return()`. */
function* walk(handle: Handle): Generator<unknown, undefined> {
  const version = PinnedVersion.watched(handle);
  try {
    yield;
    handle.cell();
    for (let i = 0, length = lengthOf(version.root); i < length; i++) {
      yield revive(decode(elementAt(version.root, i)));
      handle.cell();
    }
  } finally {
    version.release();
  }
}

/**
 * A list that is read far more often than it is written. Every operation is atomic. Reads never wait; each write
 * copies the whole list, and writers take turns. Elements are compared by content.
 */
export class CopyOnWriteList<T = unknown> extends SharedObject {
  /** Opens the list of that name, creating it empty if it is new. */
  constructor(name: string);
  constructor(name: string, surplus?: unknown) {
    checkNoSurplus(name, 'new CopyOnWriteList()', surplus, 'Add elements with push() or addIfAbsent().');
    super(name, LIST_SPEC);
  }

  /** Atomic, and never waits. */
  get length(): number {
    return readRoot(this[HANDLE], lengthOf);
  }

  /** 0 at first, and one more after each write. Atomic, and never waits. */
  get version(): number {
    return readRoot(this[HANDLE], versionOf);
  }

  /** The element at `index`, counting from the end if it is negative, or `undefined`. Atomic, and never waits. */
  at(index: number): DeepReadonly<T> | undefined {
    this.#checkIndex(index);
    const found = readRoot(this[HANDLE], (list: Ref): unknown => {
      const position = positionIn(list, index);
      return position < 0 ? undefined : decode(elementAt(list, position));
    });
    return revive(found) as DeepReadonly<T> | undefined;
  }

  /**
   * The position of the first equal element at or after `from`, or -1. As with an array, a negative `from` counts
   * from the end. Atomic, and never waits.
   */
  indexOf(value: Storable<T>, from: number = 0): number {
    if (typeof from !== 'number') {
      throw new InvalidArgumentError(
        this.name,
        `the index to search from is a number, not ${describe(from)}.`,
      );
    }
    const start = Math.trunc(from) || 0;
    const equal = equalTo(this.name, value);
    return readRoot(this[HANDLE], (list: Ref): number =>
      find(list, equal, start < 0 ? Math.max(0, start + lengthOf(list)) : start),
    );
  }

  /** Whether `indexOf` finds the value. Atomic, and never waits. */
  includes(value: Storable<T>, from?: number): boolean {
    return this.indexOf(value, from) >= 0;
  }

  /** All elements, in a frozen array. Atomic, and never waits. */
  toArray(): readonly DeepReadonly<T>[] {
    return this.#read()[0];
  }

  /**
   * The elements as they were at this call. Never waits. That version stays in memory until the iterator ends, is
   * left by `break`, or is garbage.
   */
  values(): IterableIterator<DeepReadonly<T>> {
    const elements = walk(this[HANDLE]);
    elements.next();
    return elements as IterableIterator<DeepReadonly<T>>;
  }

  /** The same as `values()`. */
  [Symbol.iterator](): IterableIterator<DeepReadonly<T>> {
    return this.values();
  }

  /** Calls `visit` once for each element of `values()`, with nothing locked. Never waits. */
  forEach(visit: (value: DeepReadonly<T>, index: number, list: this) => void, thisArg?: unknown): void {
    requireFunction(this.name, 'forEach()', visit);
    PinnedVersion.during(this[HANDLE], (version: PinnedVersion): void => {
      for (let i = 0, length = lengthOf(version.root); i < length; i++) {
        visit.call(thisArg, revive(decode(elementAt(version.root, i))) as DeepReadonly<T>, i, this);
        version.at();
      }
    });
  }

  /** Appends all the values at once, and returns the new length. Atomic; can wait for another writer. */
  push(...values: Storable<T>[]): number {
    return splice(this[HANDLE], encodeElements(this.name, values), endOf);
  }

  /** Appends the value unless an equal one is there, and returns whether it did. Atomic; can wait for a writer. */
  addIfAbsent(value: Storable<T>): boolean {
    const equal = equalTo(this.name, value);
    const choose = (list: Ref): Span | undefined => (find(list, equal) < 0 ? endOf(list) : undefined);
    return splice(this[HANDLE], encodeElements(this.name, [value]), choose) >= 0;
  }

  /**
   * Replaces the element at `index`, counting from the end if it is negative, and returns the old one. Throws if
   * there is none. Atomic; can wait for another writer.
   */
  set(index: number, value: Storable<T>): DeepReadonly<T> {
    this.#checkIndex(index);
    let old: unknown;
    splice(this[HANDLE], encodeElements(this.name, [value]), (list: Ref): Span => {
      const position = positionIn(list, index);
      if (position < 0) {
        const message = `index ${index} is outside a list of length ${lengthOf(list)}. Use push() to add an element.`;
        throw new OnecopyError('ERR_INDEX_OUT_OF_RANGE', this.name, message);
      }
      old = decode(elementAt(list, position));
      return [position, position + 1];
    });
    return revive(old) as DeepReadonly<T>;
  }

  /** Removes the first equal element, and returns whether there was one. Atomic; can wait for another writer. */
  remove(value: Storable<T>): boolean {
    const equal = equalTo(this.name, value);
    const choose = (list: Ref): Span | undefined => {
      const position = find(list, equal);
      return position < 0 ? undefined : [position, position + 1];
    };
    return splice(this[HANDLE], NO_ELEMENTS, choose) >= 0;
  }

  /** Atomic; can wait for another writer. */
  clear(): void {
    splice(this[HANDLE], NO_ELEMENTS, wholeOf);
  }

  /**
   * Makes any change as one write. `edit` gets a private, changeable copy of the list, and changes that or returns
   * another array. Atomic; can wait for another writer. `edit` runs again on a fresh copy if another write came
   * first, and at most three times: during the third, other writers wait. If it throws or returns a promise,
   * nothing changes. It must not write to this list.
   */
  update(edit: (draft: T[]) => unknown): void {
    requireFunction(this.name, 'update()', edit);
    refuseInCallback(this[HANDLE]);
    for (let i = 0; i < OPTIMISTIC_UPDATES; i++) if (this.#tryUpdate(edit)) return;
    withListLocked(this[HANDLE], (): unknown => this.#tryUpdate(edit));
  }

  /** Returns false if another write came first. */
  #tryUpdate(edit: (draft: T[]) => unknown): boolean {
    const handle = this[HANDLE];
    const [draft, version] = readRoot(handle, (list: Ref): [unknown[], number] => [
      readAll(list, decodeMutable),
      versionOf(list),
    ]);
    const elements = asCallback(
      handle,
      (): Elements => encodeElements(this.name, applyEdit(this.name, draft.map(revive), edit)),
    );
    const choose = (list: Ref): Span | undefined => (versionOf(list) === version ? wholeOf(list) : undefined);
    return splice(handle, elements, choose) >= 0;
  }

  /**
   * Calls `listener` with the present contents before it returns, and then from the event loop with the contents
   * after later writes. Writes in quick succession may come as one call, but the last is never missed.
   */
  subscribe(listener: (elements: readonly DeepReadonly<T>[]) => unknown): Subscription {
    return subscribe(
      {
        handle: this[HANDLE],
        version: (): number => this.version,
        read: (): [readonly DeepReadonly<T>[], number] => this.#read(),
      },
      listener,
    );
  }

  #read(): [elements: readonly DeepReadonly<T>[], version: number] {
    const [elements, version] = readRoot(this[HANDLE], (list: Ref): [unknown[], number] => [
      readAll(list, decode),
      versionOf(list),
    ]);
    return [Object.freeze(elements.map(revive) as DeepReadonly<T>[]), version];
  }

  #checkIndex(index: number): void {
    if (!Number.isInteger(index)) {
      throw new InvalidArgumentError(this.name, `an index is an integer, not ${describe(index)}.`);
    }
  }

  /** @internal */
  protected contents(): unknown {
    return preview(Listed, this.length, this);
  }
}
