// Fills dist/ with what is published. npm runs this before it packs, and when it installs from a git URL.
// Plain `tsc` turns dist/ back into the development build, one file a module, which the tests need.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');

// npm also runs it after each `npm install` in a checkout, where a build that exists is left alone.
if (['install', 'ci'].includes(process.env.npm_command) && existsSync(dist)) process.exit(0);

const { bundle } = await import('./bundle.js');
const compiler = join(root, 'node_modules', 'typescript', 'bin', 'tsc');
const compiled = realpathSync(mkdtempSync(join(tmpdir(), 'onecopy-build-')));
try {
  execFileSync(process.execPath, [compiler, '--outDir', compiled], { cwd: root, stdio: ['ignore', 2, 2] });
  rmSync(dist, { recursive: true, force: true });
  await bundle(compiled, dist);
} finally {
  rmSync(compiled, { recursive: true });
}
