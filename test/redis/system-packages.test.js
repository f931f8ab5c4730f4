import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { provide } from '../../scripts/system-packages.js';
import { scratchFolder } from './support/server.js';

test('a program is installed only if it is missing and a chosen test needs it', {
  skip: process.platform === 'win32',
}, () => {
  const folder = scratchFolder();
  process.env.PATH += delimiter + folder;
  const packages = [{ tests: 'test/toy/', commands: ['onecopy-toy'], debian: 'toy', elsewhere: 'by hand' }];
  let installs = 0;
  const install = () => writeFileSync(join(folder, 'onecopy-toy'), `${++installs}`, { mode: 0o755 });
  provide(['test/other.test.js'], { packages, install });
  assert.equal(installs, 0);
  const files = ['test/other.test.js', 'test/toy/a.test.js'];
  for (let i = 0; i < 2; i++)
    assert.deepEqual(provide(files, { packages, install }), { runnable: files, notices: [] });
  assert.equal(installs, 1);
});

test('where it cannot be installed the test command says what it skipped, and fails in CI', () => {
  const script = fileURLToPath(new URL('../../scripts/test.js', import.meta.url));
  for (const [CI, expected] of [
    ['', 0],
    ['true', 1],
  ]) {
    const env = { PATH: scratchFolder(), CI, ONECOPY_NO_INSTALL: '1' };
    const { status, stderr } = spawnSync(process.execPath, [script, join('server', 'election')], {
      env,
      encoding: 'utf8',
    });
    assert.match(
      stderr,
      /redis-server is missing.*apt-get install redis-server.*Skipped:\n.*election\.test\.js/,
    );
    assert.equal(status, expected);
  }
});
