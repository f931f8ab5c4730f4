export const atomicCases = {
  async 'atomics lose no update'({ onecopy, assert, inPair }) {
    const record = new onecopy.AtomicRecord('record', { hits: 0, owner: '' });
    const lists = new onecopy.AtomicReferenceArray('lists', 2);
    const winners = await inPair(({ onecopy, data }) => {
      for (let i = 0; i < 500; i++) {
        new onecopy.AtomicInteger('int').incrementAndGet();
        new onecopy.AtomicLong('long').addAndGet(2n ** 40n);
        new onecopy.AtomicDouble('double').addAndGet(0.5);
        new onecopy.AtomicIntegerArray('ints', 2).incrementAndGet(1);
        new onecopy.AtomicLongArray('longs', 2).decrementAndGet(1);
        new onecopy.AtomicRecord('record', { hits: 0, owner: '' }).updateAndGet('hits', (n) => n + 1);
        new onecopy.AtomicReferenceArray('lists', 2).updateAndGet(1, ([n] = [0]) => [n + 1]);
      }
      return new onecopy.AtomicBoolean('flag').compareAndSet(false, true) ? [data] : [];
    });
    assert.equal(winners.flat().length, 1);
    assert.equal(new onecopy.AtomicBoolean('flag').get(), true);
    assert.equal(new onecopy.AtomicInteger('int').get(), 1000);
    assert.equal(new onecopy.AtomicLong('long').get(), 1000n * 2n ** 40n);
    assert.equal(new onecopy.AtomicDouble('double').get(), 500);
    assert.equal(new onecopy.AtomicIntegerArray('ints', 2).get(1), 1000);
    assert.equal(new onecopy.AtomicLongArray('longs', 2).get(1), -1000n);
    assert.deepEqual([record.get('hits'), lists.get(1)], [1000, [1000]]);
  },

  async 'a Lazy is initialised once, and a ThreadLocal once a thread'({ onecopy, assert, inPair }) {
    const seen = await inPair(({ onecopy }) => {
      const counter = (name) => () => new onecopy.AtomicInteger(name).incrementAndGet();
      const local = new onecopy.ThreadLocal(counter('locals'));
      return [new onecopy.Lazy('lazy', counter('inits')).getSync(), local.get(), local.get()];
    });
    assert.deepEqual(seen.map(String).sort(), ['1,1,1', '1,2,2']);
    assert.equal(await new onecopy.Lazy('lazy', () => 'again').get(), 1);
    const local = new onecopy.ThreadLocal(() => 'outer');
    assert.deepEqual([local.run('inner', () => local.get()), local.get()], ['inner', 'outer']);
  },
};
