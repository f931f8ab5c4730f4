// Runs the compiler, and turns its output into the files that bundlers are given.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, UNBUNDLABLE } from './entries.js';

const ENUM = /^((?:export )?)var (\w+);\n\(function \(\2\) \{\n(.*?)^\}\)\(\2 \|\| \(\2 = \{\}\)\);/gms;
const MEMBER = /\w+\[\w+\["(\w+)"\] = (.+)\] = "\1";|\w+\["(\w+)"\] = (".*");/g;

const filesIn = (folder, suffix) =>
  readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith(suffix))
    .map((file) => join(folder, file));

function rewrite(file, change) {
  const code = readFileSync(file, 'utf8');
  const changed = change(code);
  if (changed !== code) writeFileSync(file, changed);
}

/**
 * Uses of an enum are inlined, and only tests read the object. The compiler fills that in with a call, which no
 * bundler can drop, so it becomes a literal. Lines stay where they are, and so the source map holds.
 */
function withLiteralEnums(code) {
  const member = (_, name, number, textName, text) => `${name ?? textName}: ${number ?? text},`;
  return code.replace(ENUM, (_, exported, name, body) => {
    return `${exported}const ${name} =\n{\n${body.replace(MEMBER, member)}};`;
  });
}

/** Writes a module, a source map and a declaration for each source file. */
export function compile(folder) {
  const compiler = join(ROOT, 'node_modules', 'typescript', 'bin', 'tsc');
  const flags = ['--noEmit', 'false', '--sourceMap', '--outDir', folder];
  const { status } = spawnSync(process.execPath, [compiler, ...flags], {
    cwd: ROOT,
    stdio: ['ignore', 2, 2],
  });
  if (status !== 0) process.exit(1);
  for (const file of filesIn(folder, '.js')) rewrite(file, withLiteralEnums);
}

/** Only the checker makes a thread leave its heap, and it cannot be bundled. So bundlers may drop these calls. */
const withoutDetachHooks = (code) => code.replace(/^onDetach\(/gm, '/* @__PURE__ */ $&');

/** Removes what only the rest of the build needed. */
export function keepForBundlers(folder) {
  for (const name of UNBUNDLABLE) rmSync(join(folder, name), { recursive: true });
  for (const file of filesIn(folder, '.d.ts')) rmSync(file);
  for (const file of filesIn(folder, '.js')) rewrite(file, withoutDetachHooks);
  const manifest = { type: 'module', sideEffects: ['./shm/register.js'] };
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest)}\n`);
}
