/** Runs the callback of `update`, which may change its draft or return another array. */
import { requireSettled } from '../../platform/checks.js';

/**
 * The list that `edit` asks for. `(draft) => draft.splice(i, 1)` and `(draft) => draft.pop()` return what they
 * removed, which may be an array too, and must not be taken for the new list.
 */
export function applyEdit(
  name: string,
  draft: unknown[],
  edit: (draft: never[]) => unknown,
): readonly unknown[] {
  const notLists = new Set<unknown>(draft.filter(Array.isArray));
  Object.defineProperty(draft, 'splice', {
    value(...args: unknown[]): unknown {
      const removed = Reflect.apply(Array.prototype.splice, this, args);
      notLists.add(removed);
      return removed;
    },
  });
  const result = requireSettled(name, 'update()', edit(draft as never[]));
  return Array.isArray(result) && !notLists.has(result) ? result : draft;
}
