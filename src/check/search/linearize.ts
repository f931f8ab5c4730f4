/** A linearizability checker: a backtracking search for a linearization, after Wing and Gong. */
import { isDeepStrictEqual } from 'node:util';
import type { Span } from '../runtime/messages.js';

/** Does to the model what a call did, and gives the call's result. */
export type Effect = (model: unknown) => unknown;

/**
 * Whether some order of the calls gives the same results in the model, and keeps each call after those that
 * returned before it began. A call that never returned may have any one of its effects at any later time, or none.
 *
 * A model cannot be copied, so going back in the search means making a new one and repeating the calls.
 */
export function isLinearizable(
  spans: readonly Span[],
  createModel: () => unknown,
  effectsOf: (span: Span) => readonly Effect[],
): boolean {
  const order: Effect[] = [];
  let model = createModel();
  let applied = 0;

  const extend = (left: readonly Span[]): boolean => {
    const firstReturn = Math.min(...left.map(({ to }: Span): number => to ?? Number.POSITIVE_INFINITY));
    if (firstReturn === Number.POSITIVE_INFINITY) return true;
    for (const span of left) {
      if (span.from > firstReturn) continue;
      for (const effect of effectsOf(span)) {
        if (applied !== order.length) {
          model = createModel();
          for (const earlier of order) earlier(model);
        }
        const expected = effect(model);
        applied = order.length + 1;
        if (span.to !== undefined && !isDeepStrictEqual(expected, span.result)) continue;
        order.push(effect);
        if (extend(left.filter((other: Span): boolean => other !== span))) return true;
        order.pop();
        applied = -1;
      }
    }
    return false;
  };
  return extend(spans);
}
