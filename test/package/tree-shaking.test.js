import assert from 'node:assert/strict';
import { test } from 'node:test';
import { build } from 'esbuild';
import { ROOT } from './project.js';

async function browserBundleOf(name) {
  const stdin = { contents: `export { ${name} } from 'onecopy';`, resolveDir: ROOT };
  const { outputFiles, warnings } = await build({
    stdin,
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
  });
  assert.deepEqual(warnings, []);
  return outputFiles[0].text;
}

test('an error class alone takes under 5 kB', async () => {
  assert.ok((await browserBundleOf('TimeoutError')).length < 5000);
});

test('SnapshotMap alone takes under 120 kB', async () => {
  assert.ok((await browserBundleOf('SnapshotMap')).length < 120_000);
});

test('a class brings no other family of classes with it', async () => {
  const kinds = [
    'SnapshotMap',
    'Semaphore',
    'ConcurrentMap',
    'LoadingCache',
    'BlockingQueue',
    'AtomicInteger',
  ];
  for (const kind of kinds) {
    const code = await browserBundleOf(kind);
    assert.deepEqual(
      kinds.filter((other) => code.includes(`"${other}"`)),
      [kind],
    );
  }
});
