// The ways in which a process and its threads come by a shared heap.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import { build } from 'esbuild';
import { MIRROR_FLAGS, userProject } from '../package/project.js';
import { testHeap } from './support.js';

const greet = ({ onecopy }) => void new onecopy.AtomicReference('word', 'hello');
const read = ({ onecopy }) => new onecopy.AtomicReference('word', 'private').get();

for (const [name, flags] of Object.entries({ default: [], CommonJS: MIRROR_FLAGS })) {
  test(`in the ${name} build, workers that import only the core are members`, async (t) => {
    const heap = testHeap(t);
    await heap.stay(({ onecopy }) => void new onecopy.Mutex('held').lockSync());
    const outcome = await heap.run(
      ({ inThread }) =>
        inThread(async ({ load }) =>
          (await load('./threads.js')).inThread(({ onecopy }) =>
            new onecopy.Mutex('held').lock({ timeout: 50 }).catch((error) => error.code),
          ),
        ),
      { flags },
    );
    assert.equal(outcome, 'ERR_TIMEOUT');
  });
}

test('a worker can share the heap by itself, and hand it to a parent that outlives it', async (t) => {
  const heap = testHeap(t);
  await heap.stay(greet);
  const seen = await heap.run(
    async ({ onecopy, assert, inThread, folder }) => {
      const handle = await inThread(async ({ onecopy, load, data }) => {
        (await load('onecopy/shm')).shareHeap('test', { dir: data });
        new onecopy.Mutex('held').lockSync();
        return onecopy.heapHandle();
      }, folder);
      assert.throws(() => onecopy.attachHeap({ buffer: handle.buffer }), { code: 'ERR_NO_HEAP' });
      onecopy.attachHeap(handle);
      new onecopy.AtomicReference('big', 'x'.repeat(2 ** 22));
      return [new onecopy.AtomicReference('word').get(), new onecopy.Mutex('held').lockSync().abandoned];
    },
    { heap: null },
  );
  assert.deepEqual(seen, ['hello', true]);
});

test('calling it again is harmless, and a second heap is refused', async (t) => {
  const heap = testHeap(t);
  await heap.run(async ({ onecopy, assert, load, inThread, folder: dir }) => {
    const { shareHeap } = await load('onecopy/shm');
    shareHeap('test', { dir, maxBytes: undefined });
    onecopy.configure();
    await inThread(async ({ load, data }) => (await load('onecopy/shm')).shareHeap('test', data), { dir });
    assert.throws(() => shareHeap('other', { dir }), { code: 'ERR_OTHER_HEAP', message: /test\.heap/ });
    assert.throws(() => shareHeap('test', { dir, maxBytes: 2 ** 20 }), { code: 'ERR_ALREADY_CONFIGURED' });
  });
  await heap.run(
    async ({ onecopy, assert, load, folder: dir }) => {
      const { shareHeap } = await load('onecopy/shm');
      onecopy.configure();
      assert.throws(() => shareHeap('test', { dir }), { code: 'ERR_OTHER_HEAP', message: /imports first/ });
    },
    { heap: null },
  );
});

test('onecopy/shm/register shares the heap that the environment names', async (t) => {
  const heap = testHeap(t);
  await heap.stay(greet);
  const env = { ONECOPY_HEAP: 'test', ONECOPY_HEAP_DIR: heap.dir };
  const readInWorker = `({ inThread }) => inThread(${read}, undefined, { env: {} })`;
  for (const flag of ['--import', '--require']) {
    const flags = [flag, 'onecopy/shm/register'];
    assert.equal(await heap.run(readInWorker, { heap: null, flags, env }), 'hello');
  }
  await assert.rejects(
    heap.run(read, { heap: null, flags: ['--import', 'onecopy/shm/register'] }),
    /set ONECOPY_HEAP/,
  );
});

test("elsewhere it throws, unless the fallback is 'private'", async (t) => {
  const heap = testHeap(t);
  const outcome = await heap.run(
    async ({ onecopy, assert, load, folder: dir }) => {
      const { shareHeap } = await load('onecopy/shm');
      Object.defineProperty(process, 'platform', { value: 'darwin' });
      assert.throws(() => shareHeap('test', { dir }), {
        code: 'ERR_UNSUPPORTED_RUNTIME',
        message: /fallback/,
      });
      for (let i = 0; i < 2; i++) shareHeap('test', { dir, maxBytes: 2 ** 20, fallback: 'private' });
      return [onecopy.heapUsage().maxBytes, (await load('node:fs')).readdirSync(dir)];
    },
    { heap: null },
  );
  assert.deepEqual(outcome, [2 ** 20, []]);
});

test("in a user's project it asks for koffi, and then works from a bundle too", async (t) => {
  const heap = testHeap(t);
  await heap.stay(greet);
  const project = await userProject();
  const print = "import { AtomicReference } from 'onecopy'; console.log(new AtomicReference('word').get());";
  project.write('worker.js', print);
  project.write(
    'main.js',
    `import { Worker } from 'node:worker_threads';
    import { shareHeap } from 'onecopy/shm';
    shareHeap('test', { dir: ${JSON.stringify(heap.dir)}, fallback: 'private' });
    new Worker(process.argv[1].replace('main.', 'worker.'));`,
  );
  await assert.rejects(project.node('main.js'), /npm install koffi.*ERR_KOFFI_MISSING/s);
  project.link('koffi');
  assert.equal(await project.node('main.js'), 'hello\n');
  for (const [format, extension] of Object.entries({ esm: '.mjs', cjs: '.cjs' })) {
    const options = { bundle: true, platform: 'node', format, logLevel: 'error', absWorkingDir: project.dir };
    await build({
      ...options,
      entryPoints: ['main.js', 'worker.js'],
      outdir: 'out',
      outExtension: { '.js': extension },
    });
    assert.equal(await project.node(`out/main${extension}`), 'hello\n');
  }
});

test('a cluster or PM2 worker with a private heap is warned once, unless it says that it wants one', async (t) => {
  const heap = testHeap(t);
  const project = await userProject({ packages: ['koffi'] });
  project.write(
    'main.js',
    `import cluster from 'node:cluster';
    import { configure, Mutex } from 'onecopy';
    import { shareHeap } from 'onecopy/shm';
    const { HOW } = process.env;
    if (HOW === 'root') configure({ root: true });
    if (HOW === 'shared') shareHeap('test', { dir: ${JSON.stringify(heap.dir)} });
    process.on('warning', ({ message }) => console.log(HOW, message));
    new Mutex('one'), new Mutex('two');
    if (cluster.isWorker) setImmediate(() => cluster.worker.disconnect());
    else for (const HOW of ['plain', 'root', 'shared', 'quiet']) {
      cluster.fork({ HOW, ONECOPY_PRIVATE_HEAP: HOW === 'quiet' ? '1' : '' });
    }`,
  );
  assert.match(
    await project.node('main.js'),
    /^plain this cluster worker .*shareHeap.*ONECOPY_PRIVATE_HEAP=1.*\n$/,
  );
  const underPm2 = heap.start(read, { heap: null, env: { pm_id: '3' } });
  await underPm2.result;
  assert.match(underPm2.stderr(), /this PM2 worker has a private onecopy heap/);
});

test('a worker that is loading koffi is not stopped, by terminate() or by an exit, until it has', async (t) => {
  const heap = testHeap(t);
  const body = async ({ spawn, load, data: end }) => {
    const loaded = new Int32Array(new SharedArrayBuffer(8));
    const loader = spawn(({ onecopy, post, data: loaded }) => {
      const { dlopen } = process;
      process.dlopen = (...args) => {
        post('loading');
        // The time counts from when the parent is about to stop it.
        Atomics.wait(loaded, 1, 0);
        Atomics.wait(loaded, 0, 0, 200);
        dlopen.apply(process, args);
        Atomics.store(loaded, 0, 1);
      };
      new onecopy.Mutex('any');
    }, loaded);
    await loader.next();
    const { writeSync } = await load('node:fs');
    process.on('exit', () => writeSync(2, `loaded: ${loaded[0]}`));
    Atomics.store(loaded, 1, 1);
    Atomics.notify(loaded, 1);
    if (end === 'terminate') return loader.kill();
    loader.worker.unref();
  };
  for (const data of ['terminate', 'exit']) {
    const member = heap.start(body, { data });
    await member.result;
    assert.equal(member.stderr(), 'loaded: 1');
  }
});

test('the checker runs a scenario whose modules call shareHeap, on heaps of its own', async (t) => {
  const heap = testHeap(t);
  const project = await userProject();
  project.write(
    'scenario.js',
    `import { AtomicInteger } from 'onecopy';
    import { scenario } from 'onecopy/check';
    import { shareHeap } from 'onecopy/shm';
    shareHeap('test', { dir: ${JSON.stringify(heap.dir)} });
    const count = new AtomicInteger('count');
    const add = () => count.set(count.get() + 1);
    export default scenario({ threads: [add, add], verify() { if (count.get() !== 2) throw new Error('lost one'); } });`,
  );
  const { stdout } = await project.attempt(process.execPath, [
    'node_modules/onecopy/bin/onecopy.js',
    'check',
    'scenario.js',
  ]);
  assert.match(stdout, /lost one/);
  assert.deepEqual(readdirSync(heap.dir), []);
});
