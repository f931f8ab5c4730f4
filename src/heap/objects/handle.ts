/**
 * A thread's reference to a named object.
 *
 * Each thread that opens a cell holds a count on it, so the cell's own words can be used with no section at
 * all. Destroying an object frees its contents at once; the cell itself goes when each opener has noticed,
 * which happens as it opens or destroys other objects, or has died. From then on the handle points at
 * `Header.TOMBSTONE`. So call `cell()` again after any user code or `await`.
 *
 * A reset of the heap (see reset.ts) ends the cell but not the handle, which `cell()` then binds to a new one.
 */

import {
  DestroyedError,
  describe,
  InvalidArgumentError,
  LimitError,
  OnecopyError,
} from '../../common/errors.js';
import { host } from '../../platform/host.js';
import { allocate, scoped } from '../alloc/blocks.js';
import { heapAvailable, joinHeap, onAttach } from '../attach.js';
import { isLeftBehind, REALM_EPOCH, realm } from '../epoch.js';
import { Cell, CellState, Header, type Ref, Slot } from '../layout.js';
import { racyWords, wordOf, words } from '../memory.js';
import { write } from '../reclaim/sections.js';
import {
  addThreadRoot,
  releaseThreadRoot,
  reserveThreadRoot,
  type ThreadRoot,
} from '../reclaim/thread-roots.js';
import { onDetach, self } from '../self.js';
import { addCell, findCell, lockDirectory, removeCell } from './directory.js';
import { type Label, readLabel, writeLabel } from './label.js';

const MAX_NAME_LENGTH: number = 1024;

/** A larger initial value is kept for a reset only in tests: otherwise every thread would hold a copy for good. */
const MAX_KEPT_BYTES: number = 2 ** 20;

export interface CellSpec {
  readonly kind: string;
  /** What all openers must agree on, as in `capacity 10`. */
  readonly settings?: string | undefined;
  /** Whether this opener takes the settings of an existing object, whatever they are. */
  readonly anySettings?: boolean;
  /** Whether this opener gives neither settings nor an initial value where it could. By default, `anySettings`. */
  readonly bare?: boolean;
  /** The size of the initial value that `init` holds. */
  readonly initialBytes?: number;
  /** The cell's length in words, header included; at least `Cell.DATA`. All start as 0. */
  readonly words: number;
  /** Fills in a new cell, given its first word, inside a write section. It may allocate, and may be rerun. */
  readonly init?: ((cell: number) => void) | undefined;
}

/** A class, whether or not its constructor is public. */
interface LocalType<T> {
  readonly prototype: T;
  [Symbol.hasInstance](value: unknown): boolean;
}

/** A thread's state for an object. */
interface LocalState {
  /** Forgets what it knows of the last cell, once the handle has a new one. */
  restart?(): void;
}

const handles: Map<string, Handle> = new Map();
/** Opened in a web worker before `attachHeap`, which is the earliest that such a worker can have a heap. */
const pending: Set<Handle> = new Set();
/** `Header.DESTROYED` when this thread last looked through its handles. */
let destroyedSeen: number = 0;

onDetach((): void => {
  for (const handle of handles.values()) handle.at = Header.TOMBSTONE;
  handles.clear();
  destroyedSeen = 0;
});

onAttach((): void => {
  for (const handle of [...pending]) handle.cell();
});

/** One per name and thread, shared by every instance opened on it. */
export class Handle {
  readonly name: string;
  label: Label;
  /** The cell's first word, unchecked. */
  at: number = Header.TOMBSTONE;
  root: ThreadRoot | undefined = undefined;
  /** The cell that it had before a reset, which a call that overlapped the reset may still touch. */
  formerRoot: ThreadRoot | undefined = undefined;
  /** `Header.EPOCH` when it got its cell. */
  epoch: number = 0;
  /** What to make the object from after a reset, and whether this thread created it from that. */
  spec: CellSpec;
  created: boolean = false;
  #local: LocalState | undefined = undefined;

  constructor(name: string, spec: CellSpec) {
    this.name = name;
    this.label = labelOf(name, spec);
    this.spec = spec;
  }

  /** This thread's state for the object, which all its instances share: a `Type`, made at the first call. */
  localOf<T extends object>(Type: LocalType<T>, make: (handle: Handle) => T): T {
    this.#local ??= make(this);
    if (this.#local instanceof Type) return this.#local as T;
    throw new Error(`onecopy: a ${this.label.kind} has two kinds of local state`);
  }

  restartLocal(): void {
    this.#local?.restart?.();
  }

  dropLocal(): void {
    this.#local = undefined;
  }

  /** The cell's first word. Throws if the object was destroyed. */
  cell(): number {
    const at = this.at;
    // Race: this sees any destruction that happens-before it, and an operation that overlaps one harms nothing.
    return racyWords[at + Cell.DESTROYED] === 0 ? at : openLate(this);
  }

  get destroyed(): boolean {
    return !pending.has(this) && (this.at === Header.TOMBSTONE || this.#state === CellState.DESTROYED);
  }

  /** Whether a reset has ended its cell, so that the next `cell()` will bind it anew. */
  get stale(): boolean {
    return this.#state === CellState.RESET;
  }

  get #state(): CellState {
    // Race: an end that overlaps this call may count as before it or after it.
    return racyWords[this.at + Cell.DESTROYED];
  }

  /** Whether the cell that it had in `epoch` was ended by a reset. */
  resetSince(epoch: number): boolean {
    return epoch !== this.epoch || this.stale;
  }

  /** For background work, which must not bring an object back from a sandbox that its test runner has left. */
  dropIfLeftBehind(): boolean {
    if (this.#state === CellState.LIVE || !isLeftBehind()) return false;
    this.drop();
    return true;
  }

  /** Makes a stale handle a destroyed one. */
  drop(): void {
    if (this.stale) write(this.name, (): void => forget(this));
  }

  /** Destroys the object, unless that has been done. */
  destroy(): void {
    if (pending.has(this) || this.stale) this.cell();
    if (this.at === Header.TOMBSTONE) return;
    write(this.name, (): void => {
      lockDirectory();
      removeCell(this.name, this.at);
      forget(this);
    });
  }
}

function openLate(handle: Handle): number {
  if (pending.has(handle)) {
    joinHeap();
    if (pending.has(handle)) bind(handle, handle.spec, true);
    pending.delete(handle);
  } else if (handle.stale && Atomics.load(words, self.slot + Slot.STATE) === 0) {
    bind(handle, handle.spec, false);
  } else {
    // Or it was reset in the middle of this section, which may know its old cell.
    throw new DestroyedError(handle.name);
  }
  return handle.at;
}

function labelOf(name: string, { kind, settings = '' }: CellSpec): Label {
  return { name, kind, settings };
}

function isBare(spec: CellSpec): boolean {
  return spec.bare ?? spec.anySettings === true;
}

function keepSpec(handle: Handle, spec: CellSpec): void {
  const keeps = (spec.initialBytes ?? 0) <= MAX_KEPT_BYTES || realm[REALM_EPOCH] !== undefined;
  handle.spec = keeps ? spec : withoutInitial(handle.name, spec);
}

function withoutInitial(name: string, { kind, settings, words }: CellSpec): CellSpec {
  const init = (): never => {
    const advice = 'Import onecopy/testing before opening this object, in the thread that calls resetHeap().';
    throw new LimitError(name, `an initial value of over 1 MiB was not kept for resetHeap(). ${advice}`);
  };
  return { kind, settings, words, init, bare: true };
}

/** This thread's objects that another thread might not make the same way. */
export function specsToRenew(): Map<string, CellSpec> {
  const specs = new Map<string, CellSpec>();
  for (const { name, spec, destroyed } of handles.values())
    if (!destroyed && !isBare(spec)) specs.set(name, spec);
  return specs;
}

/** Opens the object of that name, creating it atomically if it is new. */
export function openHandle(name: string, spec: CellSpec): Handle {
  checkName(name, spec.kind);
  const known = handles.get(name);
  if (known?.stale) {
    if (agrees(known.label, spec)) {
      bind(known, isBare(spec) ? known.spec : spec, !isBare(spec));
      return known;
    }
  } else if (known !== undefined && !known.destroyed) {
    checkAgreement(known.label, spec);
    if (!known.created && !pending.has(known) && isBare(known.spec) && !isBare(spec)) keepSpec(known, spec);
    return known;
  }
  const handle = new Handle(name, spec);
  if (host.inheritsHeap || heapAvailable()) {
    joinHeap();
    if (known !== undefined) write(name, (): void => forget(known));
    // Looking only after many destructions keeps the cost per opening constant.
    // Race: an old count only puts off the forgetting.
    if (((racyWords[Header.DESTROYED] - destroyedSeen) >>> 0) * 8 > handles.size) forgetDestroyed();
    bind(handle, spec, true);
  } else {
    pending.add(handle);
    handles.set(name, handle);
  }
  return handle;
}

/** Gives the handle the name's cell. It is `opening` for a constructor, and not when it only follows a reset. */
function bind(handle: Handle, spec: CellSpec, opening: boolean): void {
  const { name } = handle;
  write(name, (): void => {
    reserveThreadRoot();
    lockDirectory();
    let cell = findCell(name);
    let label = cell === 0 ? undefined : readLabel(words[wordOf(cell) + Cell.LABEL]);
    const unclaimed = cell !== 0 && words[wordOf(cell) + Cell.DESTROYED] === CellState.UNCLAIMED;
    if (opening && unclaimed && !(isBare(spec) && agrees(label as Label, spec))) {
      removeCell(name, wordOf(cell));
      label = undefined;
    }
    if (label === undefined) {
      cell = createCell(name, spec);
      addCell(name, cell);
    } else {
      checkAgreement(label, spec);
      if (unclaimed) Atomics.store(words, wordOf(cell) + Cell.DESTROYED, CellState.LIVE);
    }
    if (handle.formerRoot !== undefined) releaseThreadRoot(handle.formerRoot);
    if (opening) handle.created = label === undefined;
    handle.label = label ?? labelOf(name, spec);
    const [at, epoch] = [wordOf(cell), Atomics.load(words, Header.EPOCH)];
    const root = addThreadRoot(cell);
    // No call of ours follows, so an interruption cannot leave the root without a handle.
    handle.formerRoot = handle.root;
    handle.root = root;
    handle.epoch = epoch;
    handle.at = at;
    handles.set(name, handle);
  });
  if (opening) keepSpec(handle, spec);
  if (handle.formerRoot !== undefined) handle.restartLocal();
}

/** Needs a write section, with whose end the cell goes unless it is added to the directory. */
export function createCell(name: string, spec: CellSpec): Ref {
  const cell = scoped(allocate(spec.words, Cell.REFS));
  const at = wordOf(cell);
  words.fill(0, at + Cell.DESTROYED, at + spec.words);
  const labelBlock = writeLabel(labelOf(name, spec));
  words[at + Cell.LABEL] = labelBlock;
  spec.init?.(at);
  return cell;
}

function agrees({ kind, settings }: Label, spec: CellSpec): boolean {
  return kind === spec.kind && (spec.anySettings === true || settings === (spec.settings ?? ''));
}

function checkName(name: string, kind: string): void {
  if (typeof name !== 'string' || name === '') {
    throw new InvalidArgumentError(
      undefined,
      `a ${kind} needs a non-empty string as its name, not ${describe(name)}.`,
    );
  }
  if (name.length > MAX_NAME_LENGTH) {
    throw new LimitError(name, `a name has at most ${MAX_NAME_LENGTH} characters, not ${name.length}.`);
  }
}

function checkAgreement(label: Label, spec: CellSpec): void {
  if (agrees(label, spec)) return;
  const { name, kind, settings } = label;
  const advice = 'Use another name, or destroy() the existing object first.';
  if (kind !== spec.kind) {
    throw new OnecopyError(
      'ERR_KIND_CONFLICT',
      name,
      `already exists as ${kind}, not ${spec.kind}. ${advice}`,
    );
  }
  const [has, wanted] = [settings || 'default settings', spec.settings || 'default settings'];
  throw new OnecopyError(
    'ERR_SETTINGS_CONFLICT',
    name,
    `already exists with ${has}, not ${wanted}. ${advice}`,
  );
}

function forget(handle: Handle): void {
  handle.at = Header.TOMBSTONE;
  handle.dropLocal();
  releaseThreadRoot(handle.root as ThreadRoot);
  if (handle.formerRoot !== undefined) releaseThreadRoot(handle.formerRoot);
  // Last, so that a handle whose forgetting was cut short is found again.
  handles.delete(handle.name);
}

/** Lets go of the cells of objects that other threads have destroyed. */
export function forgetDestroyed(): void {
  destroyedSeen = Atomics.load(words, Header.DESTROYED);
  const gone = [...handles.values()].filter((handle: Handle): boolean => handle.destroyed);
  if (gone.length !== 0) write(undefined, (): void => gone.forEach(forget));
}
