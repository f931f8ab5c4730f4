/** How many elements `console.log` reads. */
export const MOST_SHOWN: number = 100;

/** A `Map` or `Set` for `console.log`: all of a small collection, or the start of a large one and its size. */
export function preview<T>(Collection: new (items: T[]) => object, size: number, items: Iterable<T>): object {
  const shown: T[] = [];
  for (const item of items) if (shown.push(item) === MOST_SHOWN) break;
  return size > shown.length ? { size, first: new Collection(shown) } : new Collection(shown);
}
