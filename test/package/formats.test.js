// `import` and `require`, on a Node that can require ES modules and on one that cannot.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MIRROR_FLAGS, userProject } from './project.js';

const project = await userProject({ files: 'test/package/fixtures' });
const builds = { CommonJS: MIRROR_FLAGS, ...(process.features.require_module && { 'ES modules': [] }) };

for (const [build, flags] of Object.entries(builds)) {
  test(`${build}: import and require give one instance of each entry point, in either order`, async () => {
    for (const first of ['import', 'require']) {
      const outcome = await project.attempt(process.execPath, [...flags, 'both.cjs', first]);
      assert.deepEqual([outcome.code, outcome.stdout], [0, `${build}\n`], outcome.stderr);
    }
  });

  test(`${build}: the command checks scenarios that import and that require`, async () => {
    for (const file of ['lost-update.cjs', 'opens-on-import.js']) {
      const args = [...flags, 'node_modules/onecopy/bin/onecopy.js', 'check', file];
      const { code, stdout, stderr } = await project.attempt(process.execPath, args);
      assert.equal(code, 1, stderr);
      assert.match(stdout, new RegExp(`get\\(\\) -> 0 .*${file}:\\d`));
    }
  });
}

test('check() works where a test runner has loaded the CommonJS build by itself, as Jest does', async () => {
  const program = `require('./node_modules/onecopy/dist/cjs/check/index.js')
    .check('lost-update.cjs').then(({ failure }) => console.log(failure.kind))`;
  project.write('runner.cjs', program);
  assert.equal(await project.node('runner.cjs'), 'assertion\n');
});

test('a Node without process.getBuiltinModule is refused', async () => {
  project.write('old.cjs', "delete process.getBuiltinModule; new (require('onecopy').Mutex)('m');");
  const { stderr } = await project.attempt(process.execPath, ['old.cjs']);
  assert.match(stderr, /Use Node 20\.16.*ERR_UNSUPPORTED_RUNTIME/s);
});
