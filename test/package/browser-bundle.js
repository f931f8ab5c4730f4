import assert from 'node:assert/strict';
import { build } from 'esbuild';
import { ROOT } from './project.js';

/** A program as esbuild bundles and minifies it for browsers. Its imports are resolved from `folder`. */
export async function browserBundle(program, folder = ROOT) {
  const { outputFiles, warnings } = await build({
    stdin: { contents: program, resolveDir: folder },
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
  });
  assert.deepEqual(warnings, []);
  return outputFiles[0].text;
}
