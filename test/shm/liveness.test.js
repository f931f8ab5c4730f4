import assert from 'node:assert/strict';
import { test } from 'node:test';
import { namespaces, testHeap, untilState } from './support.js';

const hold = ({ onecopy }) => new onecopy.Mutex('held').lockSync().held && process.pid;
const take = ({ onecopy }) => new onecopy.Mutex('held').runSync((guard) => guard.abandoned);
/** The last thing that a wait does before it times out is to probe the holder. */
const tryToTake = ({ onecopy }) =>
  new onecopy.Mutex('held').lock({ timeout: 50 }).then(
    () => 'taken',
    (error) => error.code,
  );

test('a stopped process keeps its lock, and a killed one loses it', async (t) => {
  const heap = testHeap(t);
  await heap.stay();
  const holder = await heap.stay(hold);
  holder.child.kill('SIGSTOP');
  await untilState(holder.value, 'T');
  assert.equal(await heap.run(tryToTake), 'ERR_TIMEOUT');
  await holder.kill();
  // This process takes over the dead one's record before it looks at the lock.
  const abandonedBy = await heap.run(({ onecopy }) => new onecopy.Mutex('held').lockSync().abandonedBy);
  assert.deepEqual(abandonedBy, { threadId: 0, pid: holder.value });
});

test('a zombie is dead', async (t) => {
  const heap = testHeap(t);
  await heap.stay();
  // The shell becomes `sleep`, which never waits for the child that it inherits.
  const command = ['sh', '-c', 'exec 3<&0; "$@" <&3 & exec sleep 600', 'sh', process.execPath];
  const { value: pid } = await heap.stay(hold, { command });
  process.kill(pid, 'SIGKILL');
  await untilState(pid, 'Z');
  assert.equal(await heap.run(take), true);
});

const containers = namespaces('--pid', '--fork', '--kill-child', '--mount-proc');

test('containers whose processes have the same pid tell each other apart', containers, async (t) => {
  const heap = testHeap(t);
  const command = [...containers.command, process.execPath];
  const bystander = await heap.stay(() => process.pid, { command });
  const holder = await heap.stay(hold, { command });
  assert.deepEqual([bystander.value, holder.value], [1, 1]);
  assert.equal(await heap.run(tryToTake, { command }), 'ERR_TIMEOUT');
  await holder.kill();
  // The pid is in use again, by this process and by the bystander.
  assert.equal(await heap.run(take, { command }), true);
});

const shifted = namespaces('--time', '--fork', '--kill-child', '--monotonic=86400');

test("a container's own monotonic clock does not shift the heap's", shifted, async (t) => {
  const heap = testHeap(t);
  await heap.stay(({ onecopy }) => new onecopy.LoadingCache('c').set('key', 'fresh', { ttl: 3_600_000 }));
  const read = ({ onecopy }) => new onecopy.LoadingCache('c').getIfPresent('key');
  assert.equal(await heap.run(read, { command: [...shifted.command, process.execPath] }), 'fresh');
});

test("a worker's exit frees its own lock, not that of another process's worker with its threadId", async (t) => {
  const heap = testHeap(t);
  const startHolder = async ({ spawn, data }) => {
    const holder = spawn(({ onecopy, post, data }) => {
      post(new onecopy.Mutex(data).lockSync().held);
      setInterval(() => {}, 1000);
    }, data);
    const { threadId } = holder.worker;
    await holder.next();
    if (data === 'freed') await holder.kill();
    return threadId;
  };
  const first = await heap.stay(startHolder, { data: 'held' });
  const second = await heap.stay(startHolder, { data: 'freed' });
  assert.equal(first.value, second.value);
  assert.equal(await heap.run(tryToTake), 'ERR_TIMEOUT');
  assert.ok(await heap.run(({ onecopy }) => new onecopy.Mutex('freed').runSync((guard) => guard.abandoned)));
});

test('a terminated worker with pending I/O passes its lock to another process', async (t) => {
  const heap = testHeap(t);
  await heap.stay(async ({ spawn, load, folder }) => {
    (await load('node:child_process')).execFileSync('mkfifo', [`${folder}/pipe`]);
    const holder = spawn(async ({ onecopy, load, post, data }) => {
      (await load('node:fs')).open(data, 'r', () => {});
      post(new onecopy.Mutex('held').lockSync().held);
    }, `${folder}/pipe`);
    await holder.next();
    holder.kill();
  });
  assert.equal(await heap.run(take), true);
});

test('where the kernel has no robust mutexes, a file lock shows who lives', async (t) => {
  const heap = testHeap(t);
  await heap.stay();
  const holder = await heap.stay(
    async ({ onecopy, load, folder }) => {
      (await load('#internal/shm')).Libc.prototype.holdRobustMutex = () => false;
      (await load('onecopy/shm')).shareHeap('test', { dir: folder });
      new onecopy.Mutex('held').lockSync();
    },
    { heap: null },
  );
  assert.equal(await heap.run(tryToTake), 'ERR_TIMEOUT');
  await holder.kill();
  assert.equal(await heap.run(take), true);
});

test('a deadlock between processes is reported to one, and names both pids', async (t) => {
  const heap = testHeap(t);
  await heap.stay();
  const dine = ({ onecopy, data }) => {
    try {
      return new onecopy.Mutex(`fork ${data}`).runSync(() => {
        new onecopy.CyclicBarrier('table', 2).waitSync();
        return new onecopy.Mutex(`fork ${1 - data}`).runSync(() => null);
      });
    } catch ({ code, message, pids }) {
      return { code, message, pids };
    }
  };
  const diners = [0, 1].map((data) => heap.start(dine, { data }));
  const reports = (await Promise.all(diners.map(({ result }) => result))).filter(Boolean);
  assert.deepEqual(
    reports.map(({ code }) => code),
    ['ERR_DEADLOCK'],
  );
  const pids = diners.map(({ child }) => child.pid);
  assert.deepEqual(new Set(reports[0].pids), new Set(pids));
  for (const pid of pids) assert.match(reports[0].message, new RegExp(`\\b${pid}\\b`));
});

test('what reports on holders and waiters leaves out a killed process, though nobody waits for it', async (t) => {
  const open = ({ Condition, CyclicBarrier, KeyedMutex, Mutex, ...rest }) => ({
    mutex: new Mutex('mutex'),
    reentrant: new rest.ReentrantMutex('reentrant'),
    keyed: new KeyedMutex('keyed'),
    semaphore: new rest.Semaphore('semaphore', 1),
    readWrite: new rest.ReadWriteLock('readWrite'),
    condition: new Condition('condition', new Mutex('monitor')),
    barrier: new CyclicBarrier('barrier', 2),
    heapUsage: rest.heapUsage,
  });
  const cases = [
    [(all) => all.mutex.lockSync(), (all) => all.mutex.isLocked, true, false],
    [
      (all, { post }) =>
        all.reentrant.runSync(() => [post(), Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)]),
      (all) => all.reentrant.isLocked,
      true,
      false,
    ],
    [(all) => all.keyed.lockSync('a'), (all) => all.keyed.isLocked('a'), true, false],
    [(all) => all.semaphore.acquireSync(), (all) => all.semaphore.available, 0, 1],
    [
      (all) => [all.readWrite.write.lockSync(), all.readWrite.read.lock()],
      (all) => all.readWrite.waiting,
      1,
      0,
    ],
    [
      (all, { onecopy }) => all.condition.wait(new onecopy.Mutex('monitor').lockSync()),
      (all) => all.condition.waiting,
      1,
      0,
    ],
    [(all) => all.barrier.wait(), (all) => all.barrier.waiting, 1, 0],
    [() => {}, (all) => all.heapUsage().threads, 2, 1],
  ];
  // A heap for each, since the first report to notice a death would tell all the others.
  for (const [act, report, before, after] of cases) {
    const heap = testHeap(t);
    const observer = heap.start(`async ({ onecopy, post, receive }) => {
      const all = (${open})(onecopy);
      for (post(); await receive(); ) post((${report})(all));
    }`);
    const ask = () => {
      observer.send(true);
      return observer.next();
    };
    await observer.next();
    const victim = await heap.stay(`(tools) => void (${act})((${open})(tools.onecopy), tools)`);
    assert.equal(await ask(), before, String(report));
    await victim.kill();
    assert.equal(await ask(), after, String(report));
    await observer.kill();
  }
});

test('a load is stored although a killed process had locked its key', async (t) => {
  const heap = testHeap(t);
  const loader = heap.start(async ({ onecopy, post, receive }) => {
    const cache = new onecopy.LoadingCache('cache');
    await cache.get('key', {
      load() {
        post();
        return receive();
      },
    });
    return cache.getIfPresent('key');
  });
  await loader.next();
  const victim = heap.start(({ onecopy, post }) =>
    new onecopy.LoadingCache('cache').compute('key', () => {
      post();
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    }),
  );
  await victim.next();
  await victim.kill();
  loader.send('loaded');
  assert.equal(await loader.result, 'loaded');
});
