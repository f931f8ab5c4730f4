// Speeds the tests up: moves the compiled core into one file, and leaves each module re-exporting its part.
// They start thousands of workers, and a worker loads one file in less than half the time. `tsc` undoes it.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';
import { OUTER } from './bundle.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');

/** The conformance suite copies platform/ by itself, so that stays apart too. */
const APART = [...OUTER, 'platform'];

const modules = readdirSync(join(root, 'src'), { recursive: true })
  .filter((file) => file.endsWith('.ts') && !APART.includes(file.split(/[\\/]/)[0]))
  .map((file) => file.slice(0, -'.ts'.length));

await build({
  cwd: dist,
  input: Object.fromEntries(modules.map((name) => [name, join(dist, `${name}.js`)])),
  external: /^(\.\.?\/)+platform\//,
  treeshake: false,
  output: {
    dir: dist,
    minifyInternalExports: false,
    chunkFileNames: '[name].js',
    codeSplitting: { groups: [{ name: 'joined', test: (id) => id !== join(dist, 'index.js') }] },
  },
});
