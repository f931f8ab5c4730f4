/**
 * Code generation, as in msgpackr and ajv. Whatever is generated has a plain counterpart, which stays in use where
 * generating code is forbidden. A user's text enters a source only as the output of `JSON.stringify`, which is always
 * one string literal.
 */

/** One refusal is enough: a page's content security policy reports each. */
let mayGenerate: boolean = true;

/** The function that the expression `source` stands for, with `scope`'s entries as constants, or `undefined`. */
export function generate<F>(scope: Record<string, unknown>, source: () => string): F | undefined {
  if (!mayGenerate) return undefined;
  const body = `'use strict';return ${source()}`;
  try {
    return new Function(...Object.keys(scope), body)(...Object.values(scope)) as F;
  } catch (error) {
    if (!(error instanceof RangeError)) mayGenerate = false;
    return undefined;
  }
}
