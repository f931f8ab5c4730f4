import assert from 'node:assert/strict';
import { test } from 'node:test';
import { browserBundle } from './browser-bundle.js';
import { emptyProject } from './project.js';

const browserBundleOf = (name) => browserBundle(`export { ${name} } from 'onecopy';`);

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

test("a bundle made with esbuild's defaults, which are for browsers, still shares its heap with Node's workers", async () => {
  const project = emptyProject();
  const program = `import { SnapshotMap } from 'onecopy';
    const { isMainThread, Worker } = process.getBuiltinModule('node:worker_threads');
    const map = new SnapshotMap('map');
    if (isMainThread) new Worker(new URL(import.meta.url)).on('exit', () => console.log(map.get('key')));
    else map.replace([['key', 'from a worker']]);`;
  project.write('main.js', await browserBundle(program));
  const { code, stdout, stderr } = await project.attempt(process.execPath, ['main.js']);
  assert.deepEqual({ code, stdout, stderr }, { code: 0, stdout: 'from a worker\n', stderr: '' });
});
