// Compiles project/*.ts against the published declarations. Each @ts-expect-error there must meet its error.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT, userProject } from '../package/project.js';

const FOR_SERVERS = ['entries.ts', 'schema.ts'];
const CORE = readdirSync(join(ROOT, 'test/types/project')).filter((file) => !FOR_SERVERS.includes(file));
const ALL = [...CORE, 'entries.ts'];
const BROWSER = { module: 'preserve', lib: ['es2022', 'dom'], types: [] };
const NODE = { module: 'node16', lib: ['es2022'], types: ['node'] };

const bare = await userProject({ files: 'test/types/project' });
const typed = await userProject({ files: 'test/types/project', packages: ['@types/node'] });

async function compile(project, files, options, type = 'module') {
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: false, target: 'es2022', ...options };
  project.write('package.json', JSON.stringify({ type }));
  project.write('tsconfig.json', JSON.stringify({ compilerOptions, files }));
  return (await project.attempt(process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')])).stdout;
}

test('the core needs neither @types/node nor a recent lib', async () => {
  assert.equal(await compile(bare, CORE, BROWSER), '');
});

test('the core fits the newest lib, under the strictest options', async () => {
  const strictest = {
    exactOptionalPropertyTypes: true,
    noUncheckedIndexedAccess: true,
    isolatedModules: true,
  };
  assert.equal(await compile(bare, CORE, { ...BROWSER, ...strictest, lib: ['esnext', 'dom'] }), '');
});

for (const type of ['module', 'commonjs']) {
  test(`every entry point compiles for Node, in a package of type ${type}`, async () => {
    assert.equal(await compile(typed, ALL, NODE, type), '');
  });
}

test('the error for a wrong step lists the right ones', async () => {
  const source = "new SnapshotMap<string, { a: { name: 1; city: 2 } }>('m').getIn('k', ['a', 'town']);";
  bare.write('wrong.ts', `import { SnapshotMap } from 'onecopy';\n${source}`);
  assert.match(
    await compile(bare, ['wrong.ts'], BROWSER),
    /'"town"' is not assignable to type '"city" \| "name"'/,
  );
});

test("a schema gives a file's loader its type", async () => {
  typed.link('zod', 'valibot');
  assert.equal(await compile(typed, ['schema.ts'], { ...NODE, skipLibCheck: true }), '');
});
