/**
 * Bulk work on bytes, by `Buffer`'s native code where the runtime has it. `TextDecoder` is no use for text: it
 * refuses shared memory and mends lone surrogates.
 */
import type * as Buffers from 'node:buffer';
import { builtin } from '../platform/builtin.js';
import { isBun, isDeno, isNode } from '../platform/runtime.js';

/** The methods behind `toString` and `write`, which spare those two's parsing of their arguments. */
export interface NativeBytes extends Buffer {
  latin1Slice(start: number, end: number): string;
  ucs2Slice(start: number, end: number): string;
  latin1Write(text: string, start: number, bytes: number): number;
  ucs2Write(text: string, start: number, bytes: number): number;
}

const METHODS: readonly string[] = ['latin1Slice', 'ucs2Slice', 'latin1Write', 'ucs2Write'];

/** Below this many bytes, making the two views for a native copy costs more than it saves. */
const LEAST_NATIVE_COPY: number = 1024;

const WIDE: RegExp = /[\u0100-\uffff]/;

function findBuffer(): typeof Buffer | undefined {
  const found = builtin<typeof Buffers>('node:buffer')?.Buffer;
  return found !== undefined && METHODS.every((name: string): boolean => name in found.prototype)
    ? found
    : undefined;
}

const NodeBuffer: typeof Buffer | undefined = /* @__PURE__ */ findBuffer();

/** Whether compiled code calls `latin1Write` directly, in a third of the time of any other native call. */
export function hasFastWrites(): boolean {
  return isNode && Number.parseInt(globalThis.process?.versions?.node, 10) >= 22;
}

/**
 * An array that may hold anything until it is written, and whose pages the system commits only then. To zero
 * memory that an earlier worker had, the allocator touches every page, which takes milliseconds.
 */
export function scratchInts(length: number): Int32Array {
  const bytes = NodeBuffer?.allocUnsafeSlow(length * 4) ?? new Uint8Array(length * 4);
  return new Int32Array(bytes.buffer);
}

/** `length` bytes of the memory of `view`, from its byte `start`. `undefined` in a browser. */
export function nativeView(view: ArrayBufferView, start: number, length: number): NativeBytes | undefined {
  return NodeBuffer?.from(view.buffer, view.byteOffset + start, length) as NativeBytes | undefined;
}

/** As `nativeView`, for writing to. Deno's `Buffer` writes in JavaScript, and more slowly than a plain loop. */
export function nativeTarget(view: ArrayBufferView, start: number, length: number): NativeBytes | undefined {
  return isDeno ? undefined : nativeView(view, start, length);
}

/**
 * Copies `length` bytes. V8's `set` copies to or from shared memory a byte at a time, unless both ends are
 * aligned alike. Node's `fill` with a pattern as long as its target is one `memcpy`.
 */
export function copyBytes(
  source: ArrayBufferView,
  from: number,
  target: ArrayBufferView,
  to: number,
  length: number,
): void {
  const content = new Uint8Array(source.buffer, source.byteOffset + from, length);
  const native = length < LEAST_NATIVE_COPY ? undefined : nativeTarget(target, to, length);
  if (native !== undefined) native.fill(content);
  else new Uint8Array(target.buffer, target.byteOffset + to, length).set(content);
}

/**
 * Whether the text has a character beyond Latin-1. V8 answers the pattern at once for a string that it keeps in
 * single bytes. Bun's engine scans, which takes longer than narrowing the text and seeing whether it changed.
 */
export function isWide(text: string): boolean {
  if (text.length < LEAST_NATIVE_COPY || NodeBuffer === undefined || !isBun) return WIDE.test(text);
  return (
    WIDE.test(text.slice(0, LEAST_NATIVE_COPY)) || NodeBuffer.from(text, 'latin1').toString('latin1') !== text
  );
}
