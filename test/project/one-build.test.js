// Tests, benchmarks, soaks and examples run the files that are published.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { ROOT } from '../docs/manual.js';
import { filesIn, read, withoutComments } from './tree.js';

const { scripts, files: published } = JSON.parse(read('package.json'));

test('each command that runs the library first makes the build that is published', () => {
  assert.equal(scripts.prepare, scripts.build);
  const commands = Object.keys(scripts).filter(
    (name) => !['build', 'prepare', 'lint', 'format'].includes(name),
  );
  for (const name of ['test', 'test:unit', 'bench', 'soak', 'start'])
    assert.ok(commands.includes(name), name);
  for (const name of commands) assert.match(scripts[name], /^npm run -s build && [^&|;]+$/, name);
});

test('programs reach the library by its name, as users do, and never by a path', () => {
  const byPath = /(?:from |import\(|require\(|load\()['"`](?:\.\.?\/)+(?:src|dist)\//;
  const programs = filesIn('test', 'bench', 'scripts', 'examples').filter(
    ({ file }) => !file.endsWith('.md'),
  );
  assert.ok(programs.length > 300);
  assert.deepEqual(
    programs.filter(({ text }) => byPath.test(withoutComments(text))).map(({ file }) => file),
    [],
  );
});

const PROBE = `
  const sameCopy = ({ Mutex }, { HANDLE }) => HANDLE in new Mutex('any');
  Promise.all([import('onecopy'), import('#internal/heap')]).then((imported) => console.log(JSON.stringify({
    paths: ['onecopy', '#internal/heap'].map((name) => require('node:path').relative('.', require.resolve(name))),
    same: [sameCopy(...imported), sameCopy(require('onecopy'), require('#internal/heap'))],
  })));`;

const NO_REQUIRE_ESM = '--no-experimental-require-module';

for (const flags of [[], [NO_REQUIRE_ESM]].filter(
  ([flag]) => !flag || process.allowedNodeEnvironmentFlags.has(flag),
)) {
  test(`internals are those of the published entry point, under ${['node', ...flags].join(' ')}`, () => {
    const { paths, same } = JSON.parse(
      execFileSync(process.execPath, [...flags, '-e', PROBE], { cwd: ROOT }),
    );
    assert.deepEqual(same, [true, true]);
    assert.ok(published.includes('dist'));
    for (const path of paths) assert.match(path, /^dist[/\\]/);
  });
}
