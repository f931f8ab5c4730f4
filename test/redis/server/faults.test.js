import assert from 'node:assert/strict';
import { test } from 'node:test';
import { rows, startFleet, watchedClient } from '../support/fleet.js';
import { startServer, until } from '../support/server.js';

/** A producer and a follower that both serve `data`. */
async function settledFleet(t, options, { producer: own, follower: other } = {}) {
  const fleet = await startFleet(t, options);
  const data = fleet.set(rows(5000));
  const members = await Promise.all([fleet.producer(own), fleet.follower(other)]);
  await Promise.all(members.map((member) => member.serves(data)));
  return { fleet, data, members, producer: members[0], follower: members[1] };
}

const outages = {
  'down, then restarted empty': [(server) => server.stop(), (server) => server.restart()],
  'too slow to answer': [(server) => server.signal('SIGSTOP'), (server) => server.signal('SIGCONT')],
};

for (const [title, [begin, end]] of Object.entries(outages)) {
  test(`with Redis ${title}, all serve on, say how stale they are, and converge`, async (t) => {
    const { fleet, data, members } = await settledFleet(
      t,
      { commandTimeout: 500 },
      { producer: { every: 100 } },
    );
    await begin(fleet.server);
    const start = Date.now();
    const next = fleet.set(rows(5001));
    for (const member of members) {
      await until(async () => !(await member.status()).connected);
      const elapsed = Date.now() - start;
      const { age, sinceContact, state, lastError } = await member.status();
      assert.ok(age >= elapsed - 50 && sinceContact > 0, `${age} ms stale after ${elapsed} ms`);
      assert.deepEqual([state === 'waiting', lastError], [false, 'ERR_REDIS_UNAVAILABLE']);
      assert.deepEqual(await member.contents(), data);
    }
    await assert.rejects(members[1].refresh(), { code: 'ERR_REDIS_UNAVAILABLE' });
    await end(fleet.server);
    for (const member of members) {
      await member.serves(next);
      await until(async () => (await member.status()).consecutiveFailures === 0);
    }
  });
}

test('a process that starts while Redis is down joins when it is up', async (t) => {
  const fleet = await startFleet(t);
  const data = fleet.set(rows(3));
  await fleet.server.stop();
  const producer = await fleet.producer();
  await assert.rejects(
    producer.run((self) => self.refresher.ready),
    { code: 'ERR_REDIS_UNAVAILABLE' },
  );
  assert.deepEqual(fleet.loads(), []);
  await fleet.server.restart();
  await producer.serves(data);
});

test('after a flush the version is written again, even with the source down, and nobody fetches it twice', async (t) => {
  const { fleet, data, follower } = await settledFleet(t, {}, { follower: { prepare: watchedClient } });
  await follower.run((self) => self.fetched.splice(0));
  for (const version of [2, 3]) {
    await fleet.server.send('FLUSHALL');
    await fleet.server.send('SCRIPT', 'FLUSH');
    await until(async () => (await follower.status()).fleetVersion === version);
    fleet.set(new Error('no database'));
  }
  assert.deepEqual(await follower.run((self) => [self.fetched, self.object.version]), [[], 1]);
  await (await fleet.follower()).serves(data);
});

test('a restart from an old backup turns nobody back', async (t) => {
  const { fleet, producer, follower } = await settledFleet(t, { lease: 500 });
  await fleet.server.send('SAVE');
  const newer = fleet.set(rows(7));
  await producer.refresh();
  await follower.serves(newer);
  await producer.kill();
  await fleet.server.restart();
  assert.deepEqual(await fleet.versions(), [1]);
  await until(async () => (await fleet.state('floor')) === '2');
  await follower.refresh();
  assert.deepEqual(await follower.contents(), newer);
  await (await fleet.producer()).serves(newer);
  await until(async () => (await follower.status()).fleetVersion === 3);
  assert.deepEqual(await follower.run((self) => self.sizes), [5000, 7]);
});

test('with Redis out of memory the last version stays, can be joined and pinned, and the next follows', async (t) => {
  const { fleet, data, members, producer } = await settledFleet(t);
  await fleet.server.send('CONFIG', 'SET', 'maxmemory', 1);
  const next = fleet.set(rows(5000, 'next'));
  await assert.rejects(producer.refresh(), { code: 'ERR_REDIS_REFUSED', message: /OOM/ });
  members.push(await fleet.follower());
  for (const member of members) await member.serves(data);
  assert.equal((await fleet.cli('pin', 1)).code, 0);
  assert.equal((await fleet.cli('unpin')).code, 0);
  await fleet.server.send('CONFIG', 'SET', 'maxmemory', 0);
  for (const member of members) await member.serves(next);
});

test('an announcement is enough without polling, and polling without announcements', async (t) => {
  const { fleet, producer, follower } = await settledFleet(t);
  const listener = await fleet.follower({ poll: 3_600_000 });
  await until(async () => (await fleet.server.send('PUBSUB', 'NUMSUB', fleet.keys.channel))[1] === 3);
  const announced = fleet.set(rows(1));
  await producer.refresh();
  await listener.serves(announced);
  // Its own polls after that download are over once it has answered this.
  await listener.refresh();
  await fleet.server.send('ACL', 'SETUSER', 'default', '-publish');
  const dropped = fleet.set(rows(2));
  await producer.refresh();
  await follower.serves(dropped);
  assert.deepEqual(await listener.contents(), announced);
});

const damages = {
  'a corrupt chunk': ({ server, keys }) => server.send('HSET', keys.chunks(1), 'snapshot:1', 'garbage'),
  'an evicted version': ({ server, keys }) => server.send('DEL', keys.chunks(1)),
  'a corrupt manifest': async ({ server, keys }) => {
    const text = await server.send('HGET', keys.versions, 1);
    await server.send('HSET', keys.versions, 1, text.replace('"count":5000', '"count":5001'));
  },
};

for (const [title, damage] of Object.entries(damages)) {
  test(`${title} is never published, and the producer writes the version afresh`, async (t) => {
    const fleet = await startFleet(t, { lease: 60_000 });
    const data = fleet.set(rows(5000));
    const producer = await fleet.producer();
    await producer.serves(data);
    producer.signal('SIGSTOP');
    await damage(fleet);
    const follower = await fleet.follower();
    await assert.rejects(
      follower.run((self) => self.refresher.ready),
      { code: 'ERR_REDIS_CORRUPT', message: /version 1/ },
    );
    assert.equal((await follower.status()).version, 0);
    producer.signal('SIGCONT');
    await follower.serves(data);
    assert.equal(fleet.loads().length, 1);
  });
}

test('a chunk that is damaged on its way in is caught before the announcement', async (t) => {
  const { fleet, producer, follower } = await settledFleet(t, {}, { producer: { prepare: watchedClient } });
  await producer.run((self) => {
    self.before = (args) => {
      const chunk = args.find(Buffer.isBuffer);
      if (chunk === undefined) return;
      args[args.indexOf(chunk)] = chunk.subarray(1);
      self.before = undefined;
    };
  });
  const next = fleet.set(rows(10));
  await assert.rejects(producer.refresh(), { code: 'ERR_REDIS_CORRUPT' });
  await follower.serves(next);
  assert.deepEqual([(await follower.status()).failures, await fleet.versions()], [0, [1, 2]]);
});

test('a newer format is refused clearly, and left alone', async (t) => {
  const { fleet, data, members } = await settledFleet(t);
  await fleet.server.send('HSET', fleet.keys.state, 'format', 2);
  const before = await fleet.server.send('HGETALL', fleet.keys.state);
  fleet.set(rows(1));
  for (const member of members) {
    assert.match(await member.reports('ERR_REDIS_FORMAT'), /format 2.*up to 1\. Upgrade onecopy/);
    await assert.rejects(member.refresh(), { code: 'ERR_REDIS_FORMAT' });
    assert.deepEqual(await member.contents(), data);
  }
  assert.match((await fleet.cli('pin', 1)).stderr, /format 2/);
  assert.deepEqual(await fleet.server.send('HGETALL', fleet.keys.state), before);
});

test('a follower can read from a replica', async (t) => {
  const fleet = await startFleet(t, { serverOptions: { args: ['--repl-diskless-sync-delay', 0] } });
  const replica = await startServer({ args: ['--replicaof', '127.0.0.1', fleet.server.port] });
  t.after(() => replica.stop());
  const first = fleet.set(rows(100));
  const [producer, follower] = await Promise.all([fleet.producer(), fleet.follower({ url: replica.url })]);
  await follower.serves(first);
  const second = fleet.set(first.slice(1));
  await producer.refresh();
  await follower.serves(second);
});
