import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';

test('types are inferred from the loader, and kept by memoize', () => {
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target esnext'.split(
    ' ',
  );
  const { status, stdout } = spawnSync(
    process.execPath,
    ['node_modules/typescript/bin/tsc', ...flags, 'test/cache/fixtures/types.ts'],
    { cwd: fileURLToPath(new URL('../..', import.meta.url)), encoding: 'utf8' },
  );
  assert.equal(status, 0, stdout);
});
