export const lockCases = {
  async 'every kind of lock excludes, for blocking and asynchronous callers'({ onecopy, assert, inPair }) {
    const guarded = new onecopy.Guarded('guarded', { n: 0 });
    await inPair(async ({ onecopy, data }) => {
      const locks = {
        mutex: [new onecopy.Mutex('mutex')],
        fair: [new onecopy.Mutex('fair', { fair: true })],
        reentrant: [new onecopy.ReentrantMutex('reentrant')],
        write: [new onecopy.ReadWriteLock('read-write').write],
        keyed: [new onecopy.KeyedMutex('keyed'), 'key'],
        semaphore: [new onecopy.Semaphore('semaphore', 1)],
      };
      const guarded = new onecopy.Guarded('guarded', { n: 0 });
      const barrier = new onecopy.CyclicBarrier('start', 2);
      const pause = new Int32Array(new SharedArrayBuffer(4));
      for (const [name, [lock, ...key]] of Object.entries(locks)) {
        const counter = new onecopy.AtomicInteger(`under ${name}`);
        const increment = () => {
          const n = counter.get();
          Atomics.wait(pause, 0, 0, 0.1);
          counter.set(n + 1);
        };
        barrier.waitSync();
        for (let i = 0; i < 30; i++) {
          await lock[data === 0 ? 'run' : 'runSync'](...key, increment);
          await guarded[data === 0 ? 'update' : 'updateSync']((draft) => void draft.n++);
        }
      }
    });
    for (const name of ['mutex', 'fair', 'reentrant', 'write', 'keyed', 'semaphore']) {
      assert.deepEqual([name, new onecopy.AtomicInteger(`under ${name}`).get()], [name, 60]);
    }
    assert.equal(guarded.get().n, 360);
    assert.equal(await new onecopy.ReentrantMutex('reentrant').run(() => 'free'), 'free');
  },

  async 'readers share a lock, and a wait for it times out or is aborted'({ onecopy, inThread }) {
    const guard = await new onecopy.ReadWriteLock('shared').read.lock();
    await inThread(async ({ onecopy, assert }) => {
      const lock = new onecopy.ReadWriteLock('shared');
      lock.read.lockSync().unlock();
      assert.throws(() => lock.write.lockSync({ timeout: 5 }), { code: 'ERR_TIMEOUT' });
      await assert.rejects(lock.write.lock({ timeout: 5 }), { code: 'ERR_TIMEOUT' });
      const controller = new AbortController();
      const waiting = lock.write.lock({ signal: controller.signal });
      controller.abort();
      await assert.rejects(waiting, { name: 'AbortError' });
    });
    guard.unlock();
  },

  async 'a condition, a barrier and a latch wake their waiters'({ onecopy, assert, spawn }) {
    const mutex = new onecopy.Mutex('monitor');
    const waiter = spawn(async ({ onecopy, post }) => {
      const mutex = new onecopy.Mutex('monitor');
      const guard = mutex.lockSync();
      post('locked');
      const go = new onecopy.AtomicBoolean('go');
      while (!go.get()) new onecopy.Condition('changed', mutex).waitSync(guard);
      guard.unlock();
      new onecopy.CyclicBarrier('meeting', 2).waitSync();
      // Nothing but this wait keeps the worker alive.
      const opened = new onecopy.CountDownLatch('latch', 1).wait();
      post('waiting');
      await opened;
      return 'through';
    });
    await waiter.next();
    await mutex.run(() => {
      new onecopy.AtomicBoolean('go').set(true);
      new onecopy.Condition('changed', mutex).notifyAll();
    });
    await new onecopy.CyclicBarrier('meeting', 2).wait();
    await waiter.next();
    await new Promise((resolve) => setTimeout(resolve, 50));
    new onecopy.CountDownLatch('latch', 1).countDown();
    assert.equal(await waiter.result, 'through');
  },

  async 'a deadlock is reported to one thread'({ assert, inPair }) {
    const outcomes = await inPair(({ onecopy, data }) => {
      try {
        return new onecopy.Mutex(`fork ${data}`).runSync(() => {
          new onecopy.CyclicBarrier('table', 2).waitSync();
          return new onecopy.Mutex(`fork ${1 - data}`).runSync(() => 'ate');
        });
      } catch (error) {
        return error.name;
      }
    });
    assert.deepEqual(outcomes.sort(), ['DeadlockError', 'ate']);
  },
};
