// For tests of code that is generated, and of the plain code that stands in where that is forbidden.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { anyString } from './arbitraries.js';

const FORBID = '--disallow-code-generation-from-strings';
export const forbidden = process.execArgv.includes(FORBID);

/** How many functions have been made from text. */
export const compiled = { count: 0 };
globalThis.Function = new Proxy(Function, {
  construct(Target, args) {
    const made = new Target(...args);
    compiled.count++;
    return made;
  },
});

const PIECES = [
  ...[
    '"',
    "'",
    '`',
    '\\',
    '\\"',
    '\\u0022',
    '\n',
    '\u2028',
    '\u2029',
    '\0',
    '\ud800',
    '/*',
    '*/',
    '//',
    '-->',
  ],
  ...[':', ',', '}', '{', ']', ')', '$', '{globalThis.ran=1}', ':(globalThis.ran=1),', ';globalThis.ran=1;'],
  ...[
    '__proto__',
    'constructor',
    'toString',
    'next',
    'next()',
    'return',
    'this',
    'get a',
    '...a',
    '-1',
    '1e3',
  ],
];
const codeLike = fc.array(fc.constantFrom(...PIECES), { maxLength: 4 }).map((pieces) => pieces.join(''));
/** Lists of keys, most of which look like code. One that ran would set `globalThis.ran`. */
export const keyLists = fc.uniqueArray(fc.oneof({ weight: 4, arbitrary: codeLike }, anyString), {
  maxLength: 6,
});

/** Runs the test file at `url` again with code generation forbidden, where `count` tests must pass. */
export function passesWhereForbidden(url, count) {
  const env = { ...process.env, NODE_TEST_CONTEXT: undefined };
  const args = [FORBID, '--test-reporter=tap', fileURLToPath(url)];
  assert.match(
    execFileSync(process.execPath, args, { env, encoding: 'utf8' }),
    new RegExp(`^# pass ${count}$`, 'm'),
  );
}
