import assert from 'node:assert/strict';
import { test } from 'node:test';
import { browserBundle } from './browser-bundle.js';
import { emptyProject } from './project.js';

const browserBundleOf = (name) => browserBundle(`export { ${name} } from 'onecopy';`);

test('an error class alone takes under 5 kB', async () => {
  assert.ok((await browserBundleOf('TimeoutError')).length < 5000);
});

test('SnapshotMap alone takes under 113 kB', async () => {
  assert.ok((await browserBundleOf('SnapshotMap')).length < 113_000);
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

test('the code for servers is left out', async () => {
  const code = await browserBundle("export * from 'onecopy';");
  assert.doesNotMatch(code, /\/proc\b|node:cluster|node:module|BroadcastChannel|constrainedMemory/);
});

test('on a server, a bundle for browsers warns, works and lets the process end', async () => {
  const project = emptyProject();
  const program = `import { SnapshotMap } from 'onecopy';
    const map = new SnapshotMap('map');
    await map.keepFresh(() => [['key', 'loaded']], { every: 60_000 }).ready;
    console.log(map.get('key'));`;
  project.write('main.js', await browserBundle(program));
  const { code, stdout, stderr } = await project.attempt(process.execPath, ['main.js']);
  assert.deepEqual({ code, stdout }, { code: 0, stdout: 'loaded\n' });
  assert.match(stderr, /^onecopy was bundled for browsers.*--platform=node/);
});
