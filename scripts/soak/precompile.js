// A soak starts tens of thousands of threads, and each would spend most of its life loading and compiling.
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

/** What a shared heap loads by its path. */
const PACKAGES = { onecopy: '../..', koffi: '../../node_modules/koffi' };

/** Joins a module of this folder and all that it imports into one file. Returns the path of a script that runs it. */
export async function precompile(name) {
  const folder = mkdtempSync(join(tmpdir(), 'onecopy-soak-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  mkdirSync(join(folder, 'node_modules'));
  for (const [link, target] of Object.entries(PACKAGES))
    symlinkSync(pathOf(target), join(folder, 'node_modules', link), 'junction');
  await build({
    input: pathOf(name),
    platform: 'node',
    output: {
      file: join(folder, 'bundle.cjs'),
      format: 'cjs',
      comments: false,
      postBanner: "(function (exports, require, __filename) { 'use strict';",
      postFooter: '})',
    },
  });
  const launcher = join(folder, 'launch.cjs');
  copyFileSync(pathOf('launch.cjs'), launcher);
  return launcher;
}
