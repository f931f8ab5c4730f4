// Fills dist/ with what is published. It is the only build: tests, benchmarks and examples run it too.
//
//   dist/           ES modules, with the core in one minified file: each worker loads it, and one file loads fastest
//   dist/cjs/       the same as CommonJS, for a Node that cannot require ES modules, and for Jest
//   dist/modules/   the same before it was joined, for bundlers, which drop the files that a program does not use
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { bundle } from './build/bundle.js';
import { compile, keepForBundlers } from './build/compile.js';
import { bundleDeclarations } from './build/declarations.js';
import { embed } from './build/embed.js';
import { DIST } from './build/entries.js';

const compiled = join(DIST, 'modules');
rmSync(DIST, { recursive: true, force: true });
compile(compiled);
await embed(compiled);
await Promise.all([bundle(compiled), bundleDeclarations(compiled)]);
keepForBundlers(compiled);
