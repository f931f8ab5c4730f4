/** Makes the objects of one shape by a loop over its keys. A shape that is read often gets a generated reader. */

/** Makes an object of the fields at the decoder's cursor. `next` reads one value there, and the views are the heap's. */
export type RecordReader = (next: () => unknown, bytes: Uint8Array, data: DataView) => object;

/** As assignment, but never meets an inherited property such as `__proto__`. */
export function defineField(object: object, key: string, value: unknown): void {
  if (key in object)
    Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
  else (object as Record<string, unknown>)[key] = value;
}

export function plainReader(keys: readonly string[]): RecordReader {
  // The engine reserves room in a constructor's objects for as many fields as its first ones got.
  function Blank(): void {}
  Blank.prototype = Object.prototype;
  const shadows = keys.some((key: string): boolean => key in Object.prototype);
  return (next: () => unknown): object => {
    const object = new (Blank as unknown as new () => Record<string, unknown>)();
    for (let i = 0; i < keys.length; i++) {
      if (shadows) defineField(object, keys[i], next());
      else object[keys[i]] = next();
    }
    return object;
  };
}
