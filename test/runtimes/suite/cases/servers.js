// What a browser has no part in.
import { subscribe } from 'node:diagnostics_channel';
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import process from 'node:process';
import { inspect } from 'node:util';
import { fromFile, Properties } from 'onecopy/files';

export const serverCases = {
  async 'a grandchild inherits the heap, and its lock is released when it is terminated'({
    assert,
    inThread,
  }) {
    const abandoned = await inThread(async ({ onecopy, load }) => {
      const child = (await load('./threads.js')).spawn(({ onecopy, post }) => {
        post(new onecopy.Mutex('nested').lockSync().held);
        setInterval(() => {}, 1000);
      });
      await child.next();
      await child.kill();
      return new onecopy.Mutex('nested').runSync((guard) => guard.abandoned);
    });
    assert.equal(abandoned, true);
  },

  async 'a blocked parent gets the lock of a worker that ends'({ onecopy, assert, spawn }) {
    if (process.platform !== 'linux') return;
    const holder = spawn(({ onecopy, post }) => {
      post(new onecopy.Mutex('blocked').lockSync().held);
      return new onecopy.CountDownLatch('never', 1).wait();
    });
    await holder.next();
    const stopped = holder.kill();
    assert.ok(new onecopy.Mutex('blocked').runSync((guard) => guard.abandoned, { timeout: 30_000 }));
    await stopped;
  },

  async 'without /proc, no lock is taken from a worker that still runs'({ assert, inThread }) {
    // The outer worker hides /proc from itself and the inner one before either joins the heap.
    const outcomes = await inThread(async ({ onecopy, load }) => {
      (await load('./no-proc.js')).hideProc();
      const { spawn } = await load('./threads.js');
      const steps = new onecopy.AtomicInteger('steps');
      const outcomes = [];
      for (const end of ['return', 'exit', 'terminate']) {
        const holder = spawn(async ({ onecopy, load, post, data }) => {
          (await load('./no-proc.js')).hideProc();
          post(new onecopy.Mutex(data).lockSync().held);
          if (data === 'return') return;
          if (data === 'exit') process.exit();
          for (const until = Date.now() + 500; Date.now() < until; )
            new onecopy.AtomicInteger('steps').addAndGet(1);
        }, end);
        const ended = holder.result.catch(() => {});
        if (end === 'terminate') await holder.next().then(holder.kill);
        await ended;
        const [guard, before] = [new onecopy.Mutex(end).tryLock(), steps.get()];
        await new Promise((resolve) => setTimeout(resolve, 100));
        outcomes.push(guard === undefined ? 'kept' : steps.get() === before ? 'released' : 'stolen');
      }
      return outcomes;
    });
    assert.deepEqual(outcomes, ['released', 'released', 'Deno' in globalThis ? 'kept' : 'released']);
  },

  async "the runtime's own Worker, if it has one, shares the heap or says that it has none"({
    onecopy,
    assert,
  }) {
    if (globalThis.Worker === undefined) return;
    new onecopy.AtomicReference('greeting', 'hello');
    const worker = new Worker(new URL('../web-worker.js', import.meta.url), { type: 'module' });
    const reply = new Promise((resolve, reject) =>
      Object.assign(worker, { onmessage: resolve, onerror: reject }),
    );
    worker.postMessage(onecopy.heapHandle());
    const [before, after] = (await reply).data;
    worker.terminate();
    assert.ok(['hello', 'ERR_NO_HEAP'].includes(before), `it found ${before}`);
    assert.equal(after, 'hello');
    assert.ok(await new onecopy.Mutex('web').run((guard) => guard.abandoned));
  },

  'require gives what import gives'({ onecopy, assert }) {
    const require = createRequire(import.meta.url);
    assert.equal(require('onecopy').Mutex, onecopy.Mutex);
    assert.equal(require('onecopy/files').fromFile, fromFile);
  },

  async 'files load, the reload is announced, and the result prints'({ onecopy, assert }) {
    writeFileSync('plans.csv', 'id,plan\n1,free\n');
    writeFileSync('app.properties', 'port = 8080\n');
    const announced = new Promise((resolve) => subscribe('onecopy:reload', resolve));
    const plans = new onecopy.SnapshotMap('plans');
    await plans.keepFresh(fromFile('plans.csv', { key: 'id' }), { every: 1000 }).ready;
    assert.equal((await announced).name, 'plans');
    assert.match(inspect(plans), /^SnapshotMap\("plans"\).*free/s);
    const settings = Properties.watch('settings', 'app.properties');
    await settings.ready;
    assert.equal(settings.getNumber('port'), 8080);
  },
};
