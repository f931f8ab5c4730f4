export const collectionCases = {
  async 'collections lose no write'({ onecopy, assert, inPair }) {
    await inPair(({ onecopy, data }) => {
      for (let i = 0; i < 500; i++) {
        new onecopy.ConcurrentMap('counts').merge(i % 50, 1, (a, b) => a + b);
        new onecopy.ConcurrentSet('seen').add(`${data}:${i}`);
        new onecopy.ConcurrentSortedMap('sorted').set(2 * i + data, { data });
        new onecopy.ConcurrentSortedSet('ordered').add(2 * i + data);
        if (i < 50) new onecopy.CopyOnWriteList('list').push([data, i]);
      }
    });
    assert.deepEqual([...new onecopy.ConcurrentMap('counts').values()], new Array(50).fill(20));
    assert.equal(new onecopy.ConcurrentSet('seen').size, 1000);
    assert.deepEqual(new onecopy.ConcurrentSortedMap('sorted').floor(998.5), [998, { data: 0 }]);
    assert.deepEqual([...new onecopy.ConcurrentSortedSet('ordered')], [...new Array(1000).keys()]);
    assert.equal(new onecopy.CopyOnWriteList('list').length, 100);
  },

  async 'a bounded queue hands over every item in order'({ onecopy, assert, inThread }) {
    const queue = new onecopy.BlockingQueue('queue', { capacity: 4 });
    const producer = inThread(({ onecopy }) => {
      const queue = new onecopy.BlockingQueue('queue', { capacity: 4 });
      for (let i = 0; i < 200; i++) queue.putSync({ i });
      queue.close();
    });
    const taken = [];
    for await (const { i } of queue) taken.push(i);
    await producer;
    assert.deepEqual(taken, [...new Array(200).keys()]);
  },
};
