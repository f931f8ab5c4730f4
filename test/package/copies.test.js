// Two installed copies in one process, as when a dependency brings its own.
import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { userProject } from './project.js';

const project = await userProject();
for (const file of ['threads.js', 'thread-entry.js']) project.copy(`test/support/${file}`, file);
for (const name of ['twin', 'newer']) {
  cpSync(project.path('node_modules/onecopy'), project.path('node_modules', name), { recursive: true });
}
const core = readFileSync(project.path('node_modules/onecopy/dist/core.js'), 'utf8');
const relaid = core.replaceAll(
  /(?<=\[0\]=\d{9};\n[\w$]+\[1\]=|uses layout )\d+|(?<=\[1\]!==)\d+(?=\)throw [^\n]*ERR_LAYOUT_MISMATCH)/g,
  '99',
);
project.write('node_modules/newer/dist/core.js', relaid);

let programs = 0;

/** Runs `body` in a new process, where it gets the three copies. It fails by throwing. */
async function inProcess(body) {
  const file = `program-${++programs}.js`;
  const copies = ['onecopy', 'twin', 'newer'].map(
    (name) => `${name}: await import('./node_modules/${name}/dist/index.js')`,
  );
  const tools = `{ ${copies}, assert: (await import('node:assert')).strict, ...(await import('./threads.js')) }`;
  project.write(file, `await (${body})(${tools});`);
  await project.node(file);
}

test('two copies in one thread share objects, and count as one thread', () =>
  inProcess(async ({ onecopy, twin, assert }) => {
    assert.notEqual(onecopy.SnapshotMap, twin.SnapshotMap);
    new onecopy.SnapshotMap('map').replace([['a', { n: 1 }]]);
    const map = new twin.SnapshotMap('map');
    map.update((draft) => void draft.set('b', { m: map.get('a').n + 1 }));
    assert.deepEqual(new onecopy.SnapshotMap('map').get('b'), { m: 2 });
    assert.equal(twin.heapStats().threads, 1);
    await map.keepFresh(() => onecopy.UNCHANGED, { every: 1000 }).refresh();
    assert.equal(map.version, 2);
    map.destroy();
    assert.equal(new onecopy.SnapshotMap('map').size, 0);
  }));

test('a lock held through one copy excludes the other, which is told so instead of hanging', () =>
  inProcess(async ({ onecopy, twin, assert }) => {
    const guard = new onecopy.Mutex('mutex').lockSync();
    assert.throws(() => new twin.Mutex('mutex').lockSync(), /through another copy of onecopy/);
    const waiting = new twin.Mutex('mutex').run(() => guard.held);
    guard.unlock();
    assert.equal(await waiting, false);
    const nested = () => new twin.ReentrantMutex('reentrant').runSync(() => {});
    assert.throws(() => new onecopy.ReentrantMutex('reentrant').runSync(nested), { name: 'DeadlockError' });
    new onecopy.Semaphore('permits', 2).runSync(() => new twin.Semaphore('permits', 2).runSync(() => {}));
  }));

test("a worker's death releases what it held through either copy", () =>
  inProcess(async ({ twin, assert, spawn }) => {
    twin.configure();
    const worker = spawn(async ({ onecopy, load, post }) => {
      new onecopy.Mutex('first').lockSync();
      new (await load('./node_modules/twin/dist/index.js')).Mutex('second').lockSync();
      for (post('holding'); ; );
    });
    await worker.next();
    assert.equal(twin.heapStats().threads, 2);
    await worker.kill();
    for (const name of ['first', 'second']) assert.ok(new twin.Mutex(name).tryLock().abandoned);
  }));

test('a copy with another layout refuses, whichever came first, and harms nothing', async () => {
  assert.notEqual(relaid, core);
  await inProcess(async ({ onecopy, newer, assert, inThread }) => {
    const word = new onecopy.AtomicReference('word', 'intact');
    const refusal = {
      code: 'ERR_LAYOUT_MISMATCH',
      message: /layout \d+, but .* layout 99\..*npm ls onecopy/,
    };
    assert.throws(() => new newer.AtomicReference('word'), refusal);
    assert.throws(() => newer.attachHeap(onecopy.heapHandle()), refusal);
    const use = async ({ load }) => (await load('./node_modules/newer/dist/index.js')).heapStats();
    await assert.rejects(inThread(use), refusal);
    assert.equal(word.get(), 'intact');
  });
  await inProcess(({ onecopy, newer, assert }) => {
    newer.configure();
    assert.throws(() => new onecopy.Mutex('mutex'), { code: 'ERR_LAYOUT_MISMATCH' });
  });
});
