/** Strings from the heap's bytes. `TextDecoder` is no use: it refuses shared memory and mends lone surrogates. */
import type * as Buffers from 'node:buffer';
import { bytes, data } from '../heap/memory.js';
import { builtin } from '../platform/builtin.js';

const enum Strings {
  LONGEST_CACHED = 8,
  CACHE_BITS = 10,
  LONGEST_APPLIED = 64,
  CHUNK = 4096,
}

const NodeBuffer: typeof Buffer | undefined = builtin<typeof Buffers>('node:buffer')?.Buffer;

/** Recent short strings by their bytes, so that codes and enumerations are decoded without allocating. */
const cachedText: string[] = new Array(1 << Strings.CACHE_BITS).fill('');
const cachedBytes: Int32Array = new Int32Array(2 << Strings.CACHE_BITS);

/** An argument list of each length, to be refilled. */
const codeLists: number[][] = Array.from(
  { length: Strings.LONGEST_APPLIED + 1 },
  (_: unknown, n: number): number[] => Array.from({ length: n }, (): number => 0),
);

export function readLatin1(at: number, length: number): string {
  if (length > Strings.LONGEST_CACHED) return buildLatin1(at, length);
  if (length === 0) return '';
  // Reading past the text is harmless: those bits are dropped, and the heap ends in a mark of 8 bytes.
  let low = data.getInt32(at, true);
  let high = 0;
  if (length > 4) high = data.getInt32(at + 4, true) << (64 - 8 * length);
  else low <<= 32 - 8 * length;
  const place =
    Math.imul(low ^ (low >>> 15) ^ Math.imul(high ^ (high >>> 15), 31), 0x9e37_79b1) >>>
    (32 - Strings.CACHE_BITS);
  const cached = cachedText[place];
  if (cachedBytes[2 * place] === low && cachedBytes[2 * place + 1] === high && cached.length === length) {
    return cached;
  }
  const text = buildLatin1(at, length);
  cachedText[place] = text;
  cachedBytes[2 * place] = low;
  cachedBytes[2 * place + 1] = high;
  return text;
}

function buildLatin1(at: number, length: number): string {
  if (length <= Strings.LONGEST_APPLIED) {
    const codes = codeLists[length];
    for (let i = 0; i < length; i++) codes[i] = bytes[at + i];
    return String.fromCharCode.apply(null, codes);
  }
  return latin1Of(bytes.subarray(at, at + length));
}

/** The string with one character for each byte. */
export function latin1Of(codes: Uint8Array): string {
  return (
    NodeBuffer?.from(codes.buffer, codes.byteOffset, codes.length).toString('latin1') ?? fromCodes(codes)
  );
}

/** `length` is in code units. */
export function readUtf16(at: number, length: number): string {
  if (length > Strings.LONGEST_APPLIED)
    return fromCodes(new Uint16Array(bytes.slice(at, at + 2 * length).buffer));
  const codes = codeLists[length];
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
