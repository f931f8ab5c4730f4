// The whole build: ES modules in dist/, as plain `tsc` makes them, and a CommonJS mirror in dist/cjs/.
//
// The exports map gives a thread one of the two, whether it imports, requires or does both: the ES modules
// wherever they can be required, and otherwise the mirror, which `import` reaches through thin .mjs files.
import { execFileSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const require = createRequire(import.meta.url);
const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');
const mirror = join(dist, 'cjs');
const COMMONJS = '{ "type": "commonjs" }\n';

/**
 * Jest loads the mirror even where Node would not. The checker's workers are plain Node, and must run the build
 * that a scenario's imports will get there, so paths are taken from that one.
 */
const ownUrl = (file) => {
  const fromDist = `${'../'.repeat(file.split('/').length)}${file}`;
  const inMirror = `./${basename(file)}`;
  const here = "require('node:url').pathToFileURL(__filename)";
  return `new URL(process.features.require_module ? '${fromDist}' : '${inMirror}', ${here}).href`;
};

function tsc(...args) {
  const compiler = join(dirname(require.resolve('typescript/package.json')), 'bin', 'tsc');
  execFileSync(process.execPath, [compiler, ...args], { cwd: root, stdio: 'inherit' });
}

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

/** Replaces the two things that the compiler cannot. An `import()` of a user's module stays as it is. */
function withoutModuleSyntax(source, file) {
  return source
    .replaceAll('import.meta.url', ownUrl(file))
    .replace(/\bimport\(('[^']+')\)/g, 'Promise.resolve().then(() => require($1))');
}

function buildMirror() {
  const files = readdirSync(dist, { recursive: true }).map((file) => file.replaceAll('\\', '/'));
  const stage = mkdtempSync(join(tmpdir(), 'onecopy-build-'));
  try {
    for (const file of files.filter((file) => /\.(js|d\.ts)$/.test(file))) {
      const source = readFileSync(join(dist, file), 'utf8');
      if (file.endsWith('.js')) write(join(stage, file), withoutModuleSyntax(source, file));
      else write(join(mirror, file), source);
    }
    const compilerOptions = { allowJs: true, noCheck: true, module: 'node16', target: 'es2022', types: [] };
    write(join(stage, 'package.json'), COMMONJS);
    write(join(stage, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
    tsc('--project', stage, '--rootDir', stage, '--outDir', mirror);
  } finally {
    rmSync(stage, { recursive: true });
  }
  write(join(mirror, 'package.json'), COMMONJS);
}

/** Names each export, since `export *` would pass on `__esModule`. */
function buildWrappers() {
  for (const { import: esm, require: cjs } of Object.values(require('../package.json').exports)) {
    if (esm === undefined || !existsSync(join(root, cjs.default))) continue;
    const names = Object.keys(require(join(root, cjs.default)));
    write(join(root, esm.node), `export { ${names.join(', ')} } from './index.js';\n`);
  }
}

// As `prepare`, this also runs after each `npm install` in a checkout, where a build that exists is left alone.
const installing = ['install', 'ci'].includes(process.env.npm_command);
if (!(installing && existsSync(dist))) {
  rmSync(dist, { recursive: true, force: true });
  tsc();
  buildMirror();
  buildWrappers();
}
