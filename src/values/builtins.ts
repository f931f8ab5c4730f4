/** Which built-in type an object is, judged so that subclasses fail and other realms' objects pass. */

export const enum Builtin {
  OTHER,
  OBJECT,
  BARE_OBJECT,
  ARRAY,
  MAP,
  SET,
  DATE,
  REGEXP,
  /** The first of `BINARY_TYPES`, which follow in order. */
  BINARY,
}

export const BINARY_TYPES: readonly string[] = [
  'ArrayBuffer',
  'Buffer',
  'Int8Array',
  'Uint8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float16Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
];

interface ViewType {
  new (buffer: ArrayBuffer): ArrayBufferView & ArrayLike<unknown>;
  readonly prototype: object;
  readonly BYTES_PER_ELEMENT: number;
}

const globals = globalThis as unknown as Record<string, ViewType | undefined>;

const byName: Map<string, Builtin> = new Map([
  ['Object', Builtin.OBJECT],
  ['Array', Builtin.ARRAY],
  ['Map', Builtin.MAP],
  ['Set', Builtin.SET],
  ['Date', Builtin.DATE],
  ['RegExp', Builtin.REGEXP],
  ...BINARY_TYPES.map((name: string, i: number): [string, Builtin] => [name, Builtin.BINARY + i]),
]);

const byPrototype: WeakMap<object, Builtin> = new WeakMap();
for (const [name, builtin] of byName) {
  const prototype = globals[name]?.prototype;
  if (prototype !== undefined) byPrototype.set(prototype, builtin);
}

export function builtinOf(value: object): Builtin {
  const prototype: object | null = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) return Builtin.OBJECT;
  if (prototype === Array.prototype) return Builtin.ARRAY;
  if (prototype === null) return Builtin.BARE_OBJECT;
  return byPrototype.get(prototype) ?? foreignBuiltin(prototype);
}

/** Test runners such as Jest load code in a realm whose built-ins are not those that made its input. */
function foreignBuiltin(prototype: object): Builtin {
  const type: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  const native =
    typeof type === 'function' && /\{\s*\[native code\]\s*\}$/.test(Function.prototype.toString.call(type));
  const builtin = (native && type.prototype === prototype && byName.get(type.name)) || Builtin.OTHER;
  byPrototype.set(prototype, builtin);
  return builtin;
}

/** Whether `bytesIn` can read it: false for a proxy, and once its buffer has been transferred. */
export function hasBytes(binary: object): boolean {
  try {
    // `new Uint8Array` would take anything else for an empty list.
    if (!ArrayBuffer.isView(binary)) new DataView(binary as ArrayBuffer);
    else if (binary.byteLength === 0) bytesIn(binary);
    return true;
  } catch {
    return false;
  }
}

/** The bytes of an `ArrayBuffer` or a typed array, not copied. */
export function bytesIn(binary: object): Uint8Array {
  return ArrayBuffer.isView(binary)
    ? new Uint8Array(binary.buffer, binary.byteOffset, binary.byteLength)
    : new Uint8Array(binary as ArrayBuffer);
}

/** The size of one element of a type in `BINARY_TYPES`, or 0 for `ArrayBuffer`. */
export function elementBytes(type: number): number {
  return globals[BINARY_TYPES[type]]?.BYTES_PER_ELEMENT ?? 0;
}

export function makeBinary(type: number, buffer: ArrayBuffer): object {
  const name = BINARY_TYPES[type];
  if (name === 'ArrayBuffer') return buffer;
  if (name === 'Buffer') return globalThis.Buffer?.from(buffer) ?? new Uint8Array(buffer);
  return new (globals[name] as ViewType)(buffer);
}
