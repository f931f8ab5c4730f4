/**
 * Strings from the heap's bytes. A native call costs the same for ten characters as for a few hundred, so the
 * strings of one value are cut from a window: one string made of the bytes around them, as in msgpackr. The engine
 * may keep a window alive for as long as a string that was cut from it, which is why windows are small.
 */
import { bytes, data } from '../heap/memory.js';
import { onDetach } from '../heap/self.js';
import { type NativeBytes, nativeView } from './native.js';

export const enum Strings {
  LONGEST_CACHED = 4,
  CACHE_BITS = 10,
  LONGEST_SPELLED = 12,
  LONGEST_APPLIED = 64,
  WINDOW = 512,
  CHUNK = 4096,
  /** Native offsets are not trusted beyond this. */
  NATIVE_REACH = 0x7fff_ffff,
}

/** The heap as a `Buffer`, made again whenever `bytes` is. */
const heap: { bytes: Uint8Array | undefined; native: NativeBytes | undefined } = {
  bytes: undefined,
  native: undefined,
};

onDetach((): void => {
  heap.bytes = undefined;
  heap.native = undefined;
});

const window: { text: string; start: number; end: number } = { text: '', start: 0, end: 0 };

/** Recent short strings by their bytes, so that codes and enumerations are decoded without allocating. */
const cachedText: string[] = new Array(1 << Strings.CACHE_BITS).fill('');
/** For each, its bytes and its length. */
const cachedBytes: Int32Array = new Int32Array(2 << Strings.CACHE_BITS);

/** An argument list of each length that has been needed, to be refilled. */
const codeLists: number[][] = [];

function codeList(length: number): number[] {
  codeLists[length] ??= Array.from({ length }, (): number => 0);
  return codeLists[length];
}

/** The heap as a `Buffer`, if there is one that reaches byte `end`. */
function nativeHeap(end: number): NativeBytes | undefined {
  if (heap.bytes !== bytes) {
    heap.native = nativeView(bytes, 0, Math.min(bytes.length, Strings.NATIVE_REACH));
    heap.bytes = bytes;
  }
  return end <= Strings.NATIVE_REACH ? heap.native : undefined;
}

/** Call it before each value: the bytes that the window was made of may have changed since the last. */
export function closeWindow(): void {
  window.end = 0;
}

/** As `readLatin1`, for the strings of a value that ends at byte `limit`, in the order of their bytes. */
export function readLatin1Within(at: number, length: number, limit: number): string {
  const end = at + length;
  if (length <= Strings.LONGEST_CACHED) return readLatin1(at, length);
  if (end > window.end) {
    const reach = Math.min(limit, at + Strings.WINDOW);
    const native = length > Strings.LONGEST_SPELLED && end < reach ? nativeHeap(reach) : undefined;
    if (native === undefined) return buildLatin1(at, length);
    window.text = native.latin1Slice(at, reach);
    window.start = at;
    window.end = reach;
  }
  return window.text.substring(at - window.start, end - window.start);
}

export function readLatin1(at: number, length: number): string {
  if (length > Strings.LONGEST_CACHED) return buildLatin1(at, length);
  if (length === 0) return '';
  let code = bytes[at];
  for (let i = 1; i < length; i++) code = (code << 8) | bytes[at + i];
  return readCached(at, length, code);
}

/** The string of `length` bytes at `at`, at most `LONGEST_CACHED`. `code` is those bytes as a big-endian integer. */
export function readCached(at: number, length: number, code: number): string {
  const slot = Math.imul(code ^ (code >>> 15), 0x9e37_79b1) >>> (32 - Strings.CACHE_BITS);
  if (cachedBytes[2 * slot] !== code || cachedBytes[2 * slot + 1] !== length)
    cacheText(slot, at, length, code);
  return cachedText[slot];
}

function cacheText(slot: number, at: number, length: number, code: number): void {
  cachedText[slot] = spell(at, length);
  cachedBytes[2 * slot] = code;
  cachedBytes[2 * slot + 1] = length;
}

/** A call with a fixed number of arguments takes half the time of `apply`. */
function spell(at: number, length: number): string {
  const codes = bytes;
  const text = String.fromCharCode;
  const a = codes[at];
  if (length === 1) return text(a);
  const b = codes[at + 1];
  if (length === 2) return text(a, b);
  const c = codes[at + 2];
  if (length === 3) return text(a, b, c);
  const d = codes[at + 3];
  if (length === 4) return text(a, b, c, d);
  const e = codes[at + 4];
  if (length === 5) return text(a, b, c, d, e);
  const f = codes[at + 5];
  if (length === 6) return text(a, b, c, d, e, f);
  const g = codes[at + 6];
  if (length === 7) return text(a, b, c, d, e, f, g);
  const h = codes[at + 7];
  if (length === 8) return text(a, b, c, d, e, f, g, h);
  const i = codes[at + 8];
  if (length === 9) return text(a, b, c, d, e, f, g, h, i);
  const j = codes[at + 9];
  if (length === 10) return text(a, b, c, d, e, f, g, h, i, j);
  const k = codes[at + 10];
  if (length === 11) return text(a, b, c, d, e, f, g, h, i, j, k);
  const l = codes[at + 11];
  return text(a, b, c, d, e, f, g, h, i, j, k, l);
}

function buildLatin1(at: number, length: number): string {
  if (length <= Strings.LONGEST_SPELLED) return spell(at, length);
  const native = nativeHeap(at + length);
  if (native !== undefined) return native.latin1Slice(at, at + length);
  if (length > Strings.LONGEST_APPLIED) return latin1Of(bytes.subarray(at, at + length));
  const codes = codeList(length);
  for (let i = 0; i < length; i++) codes[i] = bytes[at + i];
  return String.fromCharCode.apply(null, codes);
}

/** The string with one character for each byte. */
export function latin1Of(codes: Uint8Array): string {
  return nativeView(codes, 0, codes.length)?.latin1Slice(0, codes.length) ?? fromCodes(codes);
}

/** `length` is in code units. */
export function readUtf16(at: number, length: number): string {
  const end = at + 2 * length;
  const native = length > Strings.LONGEST_SPELLED ? nativeHeap(end) : undefined;
  if (native !== undefined) return native.ucs2Slice(at, end);
  if (length > Strings.LONGEST_APPLIED) {
    return (
      nativeView(bytes, at, end - at)?.ucs2Slice(0, end - at) ??
      fromCodes(new Uint16Array(bytes.slice(at, end).buffer))
    );
  }
  const codes = codeList(length);
  for (let i = 0; i < length; i++) codes[i] = data.getUint16(at + 2 * i, true);
  return String.fromCharCode.apply(null, codes);
}

function fromCodes(codes: Uint8Array | Uint16Array): string {
  let text = '';
  for (let i = 0; i < codes.length; i += Strings.CHUNK) {
    text += Reflect.apply(String.fromCharCode, null, codes.subarray(i, i + Strings.CHUNK));
  }
  return text;
}

export function readBigInt(at: number, length: number): bigint {
  const digits = readLatin1(at, length);
  return digits[0] === '-' ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
}
