/**
 * The core's side of `onecopy/shm`. A heap in `Mode.SHARED` has members in other processes, so a thread may join it
 * only after its platform layer has been replaced by one that can see and wake them. That code is no part of the
 * core: a thread that has not imported it loads it from the path that came with the heap.
 */
import { LimitError, OnecopyError } from '../common/errors.js';
import { inheritedExtension, loadFile, shareExtension } from '../platform/extension.js';
import { host } from '../platform/host.js';
import type { Extension, Host } from '../platform/host-types.js';
import { type Backing, setBacking } from './alloc/backing.js';
import { Header, Mode, Slot } from './layout.js';
import { words } from './memory.js';
import { self } from './self.js';
import { type Futex, futex } from './wait/futex.js';

/** What an extension may replace, and what it needs to. */
export interface Core {
  readonly host: Host;
  readonly futex: Futex;
  readonly LimitError: typeof LimitError;
  setBacking(backing: Backing): void;
  /** The index of the first word of this thread's slot. */
  ownSlot(): number;
  /** Whether this thread's doorbell word is set. */
  isRung(): boolean;
}

type Install = (core: Core, extension: Extension) => void;

/** On the global object, where every copy of the library in this thread finds it. */
const INSTALL_KEY: unique symbol = Symbol.for('onecopy:install');

const realm = globalThis as { [INSTALL_KEY]?: Install };

export function provideExtension(install: Install): void {
  realm[INSTALL_KEY] ??= install;
}

function isShared(heap: SharedArrayBuffer): boolean {
  return (new Uint32Array(heap, 0, Header.WORDS)[Header.MODE] & Mode.SHARED) !== 0;
}

/** What came with this thread's heap, if that is shared between processes. */
export function extensionOf(heap: SharedArrayBuffer): Extension | undefined {
  return isShared(heap) ? inheritedExtension() : undefined;
}

/** Readies this thread, and the workers it starts, to join `heap`. */
export function extendFor(heap: SharedArrayBuffer, given: Extension | undefined): void {
  if (!isShared(heap)) return;
  const extension = given ?? inheritedExtension();
  if (extension?.module !== undefined) {
    realm[INSTALL_KEY] ??= (loadFile(extension.module) as { install: Install }).install;
  }
  const install = realm[INSTALL_KEY];
  if (extension === undefined || install === undefined) {
    throw new OnecopyError(
      'ERR_NO_HEAP',
      undefined,
      'this heap is shared between processes, and this thread lacks the code for that. Call shareHeap() here too, ' +
        'or leave onecopy out of the bundle; and pass attachHeap() all of what heapHandle() returned.',
    );
  }
  const isRung = (): boolean => Atomics.load(words, self.slot + Slot.DOORBELL) !== 0;
  install({ host, futex, LimitError, setBacking, isRung, ownSlot: (): number => self.slot }, extension);
  shareExtension(extension);
}
