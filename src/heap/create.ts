import { InvalidArgumentError, OnecopyError } from '../common/errors.js';
import { spareAddressSpace } from '../platform/address-space.js';
import { host } from '../platform/host.js';
import { Block, Cell, Format, Header, Mode, Owners, Slot, Tokens } from './layout.js';

interface HeapSettings {
  readonly maxBytes?: number | undefined;
  readonly tiny?: boolean;
  readonly poison?: boolean;
  readonly shared?: boolean;
}

export const MIN_HEAP_BYTES: number = 2 ** 16;
export const MAX_HEAP_BYTES: number = 2 ** 35;
const DEFAULT_HEAP_BYTES: number = 2 ** 32;
const SMALLEST_FALLBACK_BYTES: number = 2 ** 24;
const MAX_RESERVE_BYTES: number = 2 ** 20;
/** Small heaps get fewer thread slots: one for this many bytes. */
const BYTES_PER_SLOT: number = 4096;

/** Reserves and formats a heap. */
export function createHeap(settings: HeapSettings = {}): SharedArrayBuffer {
  const heap = reserveBuffer(settings.maxBytes, false);
  formatHeap(heap, settings);
  return heap;
}

/** A growable buffer, empty or at full length. Without `maxBytes` it takes what the runtime allows, up to 4 GiB. */
export function reserveBuffer(maxBytes: number | undefined, full: boolean): SharedArrayBuffer {
  requireSharedMemory();
  for (let size = maxBytes ?? defaultSize(); ; size /= 2) {
    try {
      return new SharedArrayBuffer(full ? size : 0, { maxByteLength: size });
    } catch (cause) {
      if (maxBytes === undefined && size > SMALLEST_FALLBACK_BYTES) continue;
      throw new OnecopyError(
        'ERR_HEAP_RESERVATION',
        undefined,
        `could not reserve ${size} bytes of address space for the shared heap. Lower configure({ maxBytes }) ` +
          'or raise the limit on virtual memory (ulimit -v). Node 20 and Bun allow at most 4 GiB.',
        { cause },
      );
    }
  }
}

/** Under a limit it leaves most of the address space to workers: one that finds none aborts the process. */
function defaultSize(): number {
  const share = spareAddressSpace() / 4;
  let size = DEFAULT_HEAP_BYTES;
  while (size > share && size > SMALLEST_FALLBACK_BYTES) size /= 2;
  return size;
}

function requireSharedMemory(): void {
  if (typeof SharedArrayBuffer === 'undefined') {
    throw new OnecopyError(
      'ERR_NOT_ISOLATED',
      undefined,
      'shared memory needs a cross-origin isolated page. Serve it over HTTPS or from localhost with the headers ' +
        '"Cross-Origin-Opener-Policy: same-origin" and "Cross-Origin-Embedder-Policy: require-corp".',
    );
  }
  if (typeof SharedArrayBuffer.prototype.grow !== 'function') {
    throw new OnecopyError(
      'ERR_UNSUPPORTED_RUNTIME',
      undefined,
      'this runtime has no growable SharedArrayBuffer. Use a newer version.',
    );
  }
}

function slotsFor(maxBytes: number): number {
  return Math.min(Tokens.MAX_SLOTS, Math.floor(maxBytes / BYTES_PER_SLOT));
}

/** The size of an empty heap: the header, the tables of threads, and an arena that is its end mark alone. */
export function formattedBytes(maxBytes: number): number {
  return (Header.WORDS + slotsFor(maxBytes) * (Slot.WORDS + Owners.WORDS)) * 4 + Format.UNIT_BYTES;
}

/** Makes `heap` an empty heap, whatever it held. No thread may be using it. */
export function formatHeap(heap: SharedArrayBuffer, settings: HeapSettings = {}): void {
  const maxBytes = Math.min(settings.maxBytes ?? heap.maxByteLength, heap.maxByteLength);
  const committed = formattedBytes(maxBytes) / Format.UNIT_BYTES;
  if (heap.byteLength < committed * Format.UNIT_BYTES) heap.grow(committed * Format.UNIT_BYTES);
  const words = new Uint32Array(heap, 0, committed * 2).fill(0);
  const limit = Math.min(Math.floor(maxBytes / Format.UNIT_BYTES), 2 ** 32 - Block.MIN_UNITS);
  const reserve = Math.floor(Math.min(MAX_RESERVE_BYTES, maxBytes / 16) / Format.UNIT_BYTES);
  words[Header.MAGIC] = Format.MAGIC;
  words[Header.VERSION] = Format.VERSION;
  words[Header.COMMITTED] = committed;
  words[Header.LIMIT] = limit;
  words[Header.CEILING] = limit - committed - reserve;
  words[Header.SLOTS] = slotsFor(maxBytes);
  words[Header.ARENA] = committed - 1;
  words[Header.MODE] =
    (settings.tiny ? Mode.TINY : 0) |
    (settings.poison ? Mode.POISON : 0) |
    (settings.shared ? Mode.SHARED : 0);
  words[Header.SEED_A] = host.random32();
  words[Header.SEED_B] = host.random32();
  words[Header.TOMBSTONE + Cell.DESTROYED] = 1;
}

/** Throws unless `heap` was formatted by a copy of the library with this layout. */
export function checkFormat(heap: unknown): asserts heap is SharedArrayBuffer {
  requireSharedMemory();
  const shared = Object.prototype.toString.call(heap) === '[object SharedArrayBuffer]';
  const whole = shared && (heap as SharedArrayBuffer).byteLength >= Header.WORDS * 4;
  const header = whole ? new Uint32Array(heap as SharedArrayBuffer, 0, Header.WORDS) : undefined;
  if (header?.[Header.MAGIC] !== Format.MAGIC) {
    throw new InvalidArgumentError(undefined, 'that is not a heap. Pass what heapHandle() returned.');
  }
  if (header[Header.VERSION] !== Format.VERSION) {
    throw new OnecopyError(
      'ERR_LAYOUT_MISMATCH',
      undefined,
      `this process's heap has layout ${header[Header.VERSION]}, but this copy of onecopy uses layout ` +
        `${Format.VERSION}. Two versions are installed: keep one (npm ls onecopy, npm dedupe).`,
    );
  }
}
