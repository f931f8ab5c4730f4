import { inspect } from 'node:util';
import { refuse } from './baton.js';
import type { Thrown } from './messages.js';
import { siteIn } from './sites.js';

/** Describes what a scenario threw. */
export function thrownOf(error: unknown): Thrown {
  const { name, message, code, stack } = Object(error) as Record<string, unknown>;
  if (code === 'ERR_NO_HEAP') {
    refuse(
      'it uses another copy of onecopy than the checker does. Import the ES module, and run the checker that ' +
        'is installed beside it (npx onecopy check).',
      error,
    );
  }
  const asserted = code === 'ERR_ASSERTION' || /Assertion/.test(String(name));
  const text = typeof message === 'string' ? message.trimEnd() : inspect(error, { customInspect: false });
  return {
    kind: asserted ? 'assertion' : 'error',
    message: asserted || typeof name !== 'string' ? text : `${name}: ${text}`,
    site: typeof stack === 'string' ? siteIn(stack).site : undefined,
    stack: typeof stack === 'string' ? stack : undefined,
  };
}
