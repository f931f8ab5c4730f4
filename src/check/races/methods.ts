/**
 * Observes the methods that read or write many bytes at once: those of typed arrays, `Buffer` and `DataView`. Each
 * runs natively on the real view, and a table says which bytes it touches.
 */
import { recordPlain, show } from '../report/tracer.js';
import { addressOf, isLogging, logAccess } from './access-log.js';
import { Op } from './detector.js';
import { beforeRead, contentsOf, isShown, offerDeaths, type Range } from './plain.js';
import { observed, realView, type View } from './views.js';

// biome-ignore lint/suspicious/noExplicitAny: each entry of the tables knows its own method's parameters.
type Argument = any;
type Method = (this: unknown, ...args: unknown[]) => unknown;

export interface Effects {
  readonly reads?: readonly (Range | undefined)[];
  readonly writes?: Range | undefined;
  /** If the call may write less than that: how many bytes it did write, from what it returned. */
  readonly written?: (result: Argument) => number;
}

/** Is given the real views. */
type EffectsOf = (self: Argument, ...args: Argument[]) => Effects;

/** Elements of `view`, or `undefined` if it is not a view of the scenario's memory. Negative bounds count from the end. */
export function rangeOf(view: unknown, start: number = 0, end: number = Infinity): Range | undefined {
  const base = ArrayBuffer.isView(view) ? addressOf(view.buffer) : -1;
  if (base < 0) return undefined;
  const { buffer, byteOffset, byteLength, BYTES_PER_ELEMENT: size = 1 } = view as View;
  const clamp = (index: number): number => {
    const offset = (Math.trunc(index) || 0) * size;
    return offset < 0 ? Math.max(0, byteLength + offset) : Math.min(offset, byteLength);
  };
  const bytes = clamp(end) - clamp(start);
  return bytes > 0 ? { buffer, address: base + byteOffset + clamp(start), bytes } : undefined;
}

function perform(call: () => unknown, effects: Effects, self: unknown, text: () => string): unknown {
  const { reads = [], writes, written } = effects;
  const first = writes ?? reads.find((range: Range | undefined): boolean => range !== undefined);
  if (first === undefined) return call();
  const note = (outcome: string): void => {
    if (isShown(first.address)) recordPlain(self, text() + outcome);
  };
  if (writes === undefined) beforeRead(first.address);
  const before = writes && contentsOf(writes);
  const result = call();
  if (writes !== undefined) {
    const size =
      (self as View | undefined)?.BYTES_PER_ELEMENT ?? (self instanceof DataView ? writes.bytes : 1);
    offerDeaths(writes, before as Uint8Array, size, (bytes: number): void => {
      note(' is cut short');
      logAccess(Op.WRITE, writes.address, bytes);
    });
  }
  note(writes === undefined ? ` -> ${show(result)}` : '');
  for (const range of reads) if (range !== undefined) logAccess(Op.READ, range.address, range.bytes);
  const bytes = writes === undefined ? 0 : (written?.(result) ?? writes.bytes);
  if (bytes > 0) logAccess(Op.WRITE, (writes as Range).address, bytes);
  return result;
}

/** Makes `owner[name]` accept proxies, and observes it. */
export function observeMethod(owner: object, name: string, effectsOf: EffectsOf): void {
  const original: Method | undefined = Reflect.get(owner, name);
  if (typeof original !== 'function') return;
  const isDataView = owner === DataView.prototype;
  function method(this: unknown, ...given: unknown[]): unknown {
    const self = realView(this);
    const direct = isDataView ? addressOf((self as DataView).buffer) < 0 : self === this;
    if (direct && given.every((arg: unknown): boolean => realView(arg) === arg))
      return original?.apply(this, given);
    const args = given.map(realView);
    const call = (): unknown => original?.apply(self, args);
    const text = (): string => `.${name}(${given.map(show).join(', ')})`;
    const result = isLogging() ? perform(call, effectsOf(self, ...args), this, text) : call();
    if (result === self) return this;
    return ArrayBuffer.isView(result) ? observed(result as View) : result;
  }
  Object.defineProperty(owner, name, {
    value: Object.assign(method, original),
    writable: true,
    configurable: true,
  });
}

export const readsAll: EffectsOf = (...all: unknown[]): Effects => ({
  reads: all.map((view: unknown): Range | undefined => rangeOf(view)),
});
const readsPart: EffectsOf = (view: View, start?: number, end?: number): Effects => ({
  reads: [rangeOf(view, start, end)],
});
const rewritesAll: EffectsOf = (view: View): Effects => ({ writes: rangeOf(view) });
const touchesNothing: EffectsOf = (): Effects => ({});

function numberOr(value: unknown, otherwise: number): number {
  return typeof value === 'number' ? value : otherwise;
}

function copies(target: View, at: number, source: View, start: number, end: number): Effects {
  const count = Math.min(Math.min(end, source.length) - start, target.length - at);
  return count > 0
    ? { reads: [rangeOf(source, start, start + count)], writes: rangeOf(target, at, at + count) }
    : {};
}

const fills: EffectsOf = (view: View, pattern: unknown, start: unknown, end: unknown): Effects => ({
  reads: [rangeOf(pattern)],
  writes: rangeOf(view, numberOr(start, 0), numberOr(end, Infinity)),
});

/** No character takes more bytes than this in any encoding. */
export const MAX_CHARACTER_BYTES: number = 3;

const writesText: EffectsOf = (view: View, text: string, offset: unknown): Effects => ({
  writes: rangeOf(view, numberOr(offset, 0), numberOr(offset, 0) + MAX_CHARACTER_BYTES * text.length),
  written: Number,
});

const TYPED_ARRAY: Record<string, EffectsOf> = {
  fill: fills,
  set: (view: View, source: View, at: number = 0): Effects => copies(view, at, source, 0, Infinity),
  copyWithin(view: View, target: number, start: number, end: number = Infinity): Effects {
    const from = (index: number = 0): number => (index < 0 ? Math.max(0, view.length + index) : index);
    return copies(view, from(target), view, from(start), from(end));
  },
  slice: readsPart,
  subarray: touchesNothing,
  sort: rewritesAll,
  reverse: rewritesAll,
};

/** These may stop early or run the caller's code, so the versions of `Array` run on the proxy, element by element. */
const ELEMENTWISE: RegExp =
  /^(at|entries|keys|values|every|some|find.*|forEach|includes|indexOf|lastIndexOf|join|reduce.*)$/;

const BUFFER: Record<string, EffectsOf> = {
  fill: fills,
  write: writesText,
  toString: (view: View, _: unknown, start?: number, end?: number): Effects => readsPart(view, start, end),
  copy: (view: View, target: View, at: number = 0, start: number = 0, end: number = Infinity): Effects =>
    copies(target, at, view, start, end),
  compare: (view: View, other: View, ...[from, to, start, end]: (number | undefined)[]): Effects => ({
    reads: [rangeOf(other, from, to), rangeOf(view, start, end)],
  }),
  slice: touchesNothing,
  subarray: touchesNothing,
  swap16: rewritesAll,
  swap32: rewritesAll,
  swap64: rewritesAll,
};

function methodsOf(owner: object): string[] {
  return Object.getOwnPropertyNames(owner).filter(
    (name: string): boolean =>
      name !== 'constructor' && typeof Object.getOwnPropertyDescriptor(owner, name)?.value === 'function',
  );
}

function observeTypedArrays(): void {
  const prototype = Object.getPrototypeOf(Uint8Array.prototype);
  for (const name of methodsOf(prototype)) {
    if (!ELEMENTWISE.test(name)) {
      observeMethod(prototype, name, TYPED_ARRAY[name] ?? readsAll);
      continue;
    }
    const [native, generic]: Method[] = [prototype[name], Reflect.get(Array.prototype, name)];
    prototype[name] = function (this: unknown, ...args: unknown[]): unknown {
      return (realView(this) === this ? native : generic).apply(this, args);
    };
  }
  prototype[Symbol.iterator] = prototype.values;
}

function observeBuffers(): void {
  for (const name of methodsOf(Buffer.prototype)) {
    // Node writes those for numbers, such as `readUInt32LE`, in terms of elements.
    if (/^(read|write)./.test(name)) continue;
    const byEncoding = name.endsWith('Slice') ? readsPart : name.endsWith('Write') ? writesText : readsAll;
    observeMethod(Buffer.prototype, name, Object.hasOwn(BUFFER, name) ? BUFFER[name] : byEncoding);
  }
  for (const name of ['compare', 'copyBytesFrom']) observeMethod(Buffer, name, readsAll);
  observeMethod(Buffer, 'byteLength', touchesNothing);
}

function observeDataViews(): void {
  for (const name of methodsOf(DataView.prototype)) {
    const bytes = Number(/\d+$/.exec(name)) / 8;
    observeMethod(DataView.prototype, name, (view: DataView, offset: number = 0): Effects => {
      const range = rangeOf(view, offset, offset + bytes);
      return name.startsWith('get') ? { reads: [range] } : { writes: range };
    });
  }
}

export function observeMethods(): void {
  observeTypedArrays();
  observeBuffers();
  observeDataViews();
}
