// The published package in Chromium, as a bundler gives it to browsers.
import assert from 'node:assert/strict';
import { after, describe, test } from 'node:test';
import { conformanceProject } from '../runtimes/project.js';
import { serve } from './server.js';
import { useBrowser } from './support.js';

const project = await conformanceProject();
project.copy('test/browser/site');

const [bundled, unbundled] = [await serve(project), await serve(project, { bundled: false })];
after(() => [bundled, unbundled].map((server) => server.close()));
const open = await useBrowser();

/** Runs `body` in a new page, where it gets the exports of site/threads.js, `sleep` and `data`. */
async function inPage(t, body, { path = '/', data, server = bundled } = {}) {
  const page = await open(t, `http://127.0.0.1:${server.address().port}${path}`);
  const tools = `{ ...threads, data: ${JSON.stringify(data)}, sleep: (ms) => new Promise((r) => setTimeout(r, ms)) }`;
  return {
    page,
    result: await page.evaluate(`import('/threads.js').then((threads) => (${body})(${tools}))`),
  };
}

/** A worker takes a lock and counts for ever. Tells what became of the lock before and after its termination. */
async function terminateHolder({ onecopy, spawn, sleep, data }) {
  const [mutex, steps] = [new onecopy.Mutex('mutex'), new onecopy.AtomicInteger('steps')];
  const count = async ({ onecopy, post, data: { yields } }) => {
    if (yields) {
      while ((await navigator.locks.query()).held.length === 0);
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
    post(new onecopy.Mutex('mutex').lockSync().held);
    for (const pause = new Int32Array(new SharedArrayBuffer(4)); ; Atomics.wait(pause, 0, 0, 1)) {
      new onecopy.AtomicInteger('steps').incrementAndGet();
    }
  };
  const parent = async ({ load, post, data }) => {
    post(await (await load('./threads.js')).spawn(data.count, data).next());
  };
  const holder = data.nested ? spawn(parent, { ...data, count: String(count) }) : spawn(count, data);
  await holder.next();
  const taken = mutex.lock({ timeout: data.timeout ?? 60_000 }).catch((error) => error);
  if ((await Promise.race([taken, sleep(1000)])) !== undefined) return 'stolen';
  holder.kill();
  const { abandoned, code } = await taken;
  const atHandover = steps.get();
  await sleep(200);
  return code ?? (abandoned && steps.get() === atHandover ? 'released' : 'stolen');
}

describe('in Chromium', { concurrency: 3 }, () => {
  for (const [form, server] of Object.entries({ 'in a bundle': bundled, 'with no bundler': unbundled })) {
    test(`the conformance suite passes ${form}`, async (t) => {
      const conform = async (tools) => {
        const lines = [];
        await (await import('/run.js')).runCases({ ...tools, log: (line) => lines.push(line) });
        return lines.join('\n');
      };
      assert.match((await inPage(t, conform, { server })).result, /^[1-9]\d* cases, 0 failures$/m);
    });
  }

  for (const [title, expected, data, path] of [
    ['that holds its Web Lock', 'released', { yields: true }, '/strict'],
    ['that never returned to its event loop', 'released', {}],
    ['whose parent is terminated', 'released', { nested: true }],
    ['that can show life in neither way', 'ERR_TIMEOUT', { timeout: 4000 }, '/strict'],
  ]) {
    test(`the lock of a busy worker ${title} is not taken before it has stopped`, async (t) => {
      assert.equal((await inPage(t, terminateHolder, { path, data })).result, expected);
    });
  }

  test('the main thread never blocks', async (t) => {
    await inPage(t, async ({ onecopy, assert, spawn }) => {
      const map = new onecopy.SnapshotMap('map');
      map.replace([['key', 'before']]);
      const stuck = spawn(({ onecopy, post }) => {
        new onecopy.Mutex('mutex').lockSync();
        new onecopy.SnapshotMap('map').update((draft) => {
          draft.set('key', 'during');
          post('updating');
          new onecopy.CountDownLatch('never', 1).waitSync();
        });
      });
      await stuck.next();
      assert.equal(map.get('key'), 'before');
      assert.equal(new onecopy.Mutex('mutex').tryLock(), undefined);
      assert.throws(() => new onecopy.Mutex('free').lockSync(), {
        code: 'ERR_CANNOT_BLOCK',
        message: '"free": lockSync() cannot block this thread. Use await lock() instead.',
      });
      assert.throws(() => new onecopy.BlockingQueue('queue').takeSync(), { code: 'ERR_CANNOT_BLOCK' });
    });
  });

  test('a worker that was given no heap is told to call attachHeap', async (t) => {
    const { result } = await inPage(t, () => {
      const source = `import { onecopy } from '${location.origin}/threads.js';
        const map = new onecopy.SnapshotMap('map');
        try { map.get(1); } catch (error) { postMessage(error.code + error.message); }`;
      const url = URL.createObjectURL(new Blob([source], { type: 'text/javascript' }));
      return new Promise((resolve) => {
        new Worker(url, { type: 'module' }).onmessage = ({ data }) => resolve(data);
      });
    });
    assert.match(result, /^ERR_NO_HEAP.*browser.*attachHeap\(handle\)/);
  });

  test('the clock keeps up with a wall clock that ran on while the machine slept', async (t) => {
    await inPage(t, async ({ assert }) => {
      const { host } = await import('/platform.js');
      const [wall, before] = [Date.now, host.now()];
      Date.now = () => wall() + 3_600_000;
      const woken = host.now();
      assert.ok(woken - before > 3_599_000);
      Date.now = wall;
      assert.ok(host.now() >= woken);
    });
  });

  test("the console shows an object's name, and its contents on request", async (t) => {
    const create = ({ onecopy }) => {
      globalThis.subject = new onecopy.AtomicReference('greeting', 'hello');
    };
    const { page } = await inPage(t, create, { server: unbundled });
    const tools = await page.context().newCDPSession(page);
    const { result } = await tools.send('Runtime.evaluate', { expression: 'subject', generatePreview: true });
    assert.equal(result.description, 'AtomicReference');
    assert.equal(result.preview.properties.find(({ name }) => name === 'name').value, 'greeting');
    const { objectId } = result;
    const getters = await tools.send('Runtime.getProperties', { objectId, accessorPropertiesOnly: true });
    const { get } = getters.result.find(({ name }) => name === 'Symbol(contents)');
    const expanded = await tools.send('Runtime.callFunctionOn', {
      objectId,
      functionDeclaration: 'function (getter) { return getter.call(this); }',
      arguments: [{ objectId: get.objectId }],
    });
    assert.equal(expanded.result.value, 'hello');
  });
});
