// Tells bundlers which modules to leave out of a bundle for browsers.
import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { ROOT } from './entries.js';

/** The folders of src/ with a browser.ts, which stands in for each module that it imports as `type * as`. */
const FOLDERS = ['platform', 'heap'];

/** The `browser` field for the package.json of dist/modules. */
export function browserField() {
  const entries = FOLDERS.flatMap((folder) => {
    const source = readFileSync(join(ROOT, 'src', folder, 'browser.ts'), 'utf8');
    const replaced = [...source.matchAll(/^import type \* as \w+ from '(\..*)';$/gm)];
    return replaced.map(([, path]) => [`./${posix.join(folder, path)}`, `./${folder}/browser.js`]);
  });
  return Object.fromEntries(entries);
}
