// Redis loses data, time or connections in ways that must not leave a process stale for good.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { rows, startFleet, watchedClient } from '../support/fleet.js';
import { until } from '../support/server.js';

/** False if it has yet to notice that its connection is gone. */
const caughtUp = (member) =>
  member.refresh().then(
    () => true,
    (error) => assert.equal(error.code, 'ERR_REDIS_UNAVAILABLE'),
  );

/** A `prepare` whose loader stamps each load with its number of rows, and skips one that has that stamp. */
function stamping(self, { source }) {
  const load = ({ stamp, setStamp }) => {
    const data = self.read(source);
    if (stamp === `${data.length}`) return self.onecopy.UNCHANGED;
    setStamp(`${data.length}`);
    return data;
  };
  self.overrides = { load };
}

test("a version that is written again does not inherit an old backup's stamp", async (t) => {
  const fleet = await startFleet(t);
  const first = fleet.set(rows(1));
  const producer = await fleet.producer({ prepare: stamping });
  await producer.serves(first);
  await fleet.server.send('SAVE');
  await producer.refresh(fleet.set(rows(2)));
  fleet.set(new Error('no database'));
  await fleet.server.restart();
  await until(async () => (await producer.status()).fleetVersion === 3);
  await producer.refresh(fleet.set(first));
  assert.deepEqual(await producer.contents(), first);
});

test('a producer that is one version behind after a flush turns nobody back', async (t) => {
  const fleet = await startFleet(t, { lease: 60_000 });
  const older = fleet.set(rows(1));
  const ahead = await fleet.producer();
  await ahead.serves(older);
  const [behind, follower] = await Promise.all([fleet.producer(), fleet.follower()]);
  await behind.serves(older);
  behind.signal('SIGSTOP');
  const newer = fleet.set(rows(2));
  await ahead.refresh();
  await follower.serves(newer);
  await ahead.kill();
  follower.signal('SIGSTOP');
  fleet.set(new Error('no database'));
  await fleet.server.restart();
  behind.signal('SIGCONT');
  await until(async () => (await fleet.state('latest')) === '2');
  follower.signal('SIGCONT');
  await until(() => caughtUp(follower));
  assert.deepEqual(await follower.contents(), newer);

  await behind.refresh(fleet.set(older));
  await follower.serves(older);
});

test('a follower that cannot write accepts an old version once a load has confirmed it', async (t) => {
  const fleet = await startFleet(t, {
    serverOptions: { args: ['--user', 'reader', 'on', '>r', '~*', '&*', '+@all', '-@write'] },
    lease: 500,
  });
  const older = fleet.set(rows(1));
  const [producer, follower] = await Promise.all([
    fleet.producer(),
    fleet.follower({ url: `redis://reader:r@127.0.0.1:${fleet.server.port}` }),
  ]);
  await follower.serves(older);
  await fleet.server.send('SAVE');
  const newer = fleet.set(rows(2));
  await producer.refresh();
  await follower.serves(newer);
  await producer.kill();
  await fleet.server.restart();
  fleet.set(older);
  await (await fleet.producer()).refresh();
  await until(() => caughtUp(follower));
  assert.deepEqual(await follower.contents(), older);
});

test("loads go on when Redis's clock is set back", async (t) => {
  const fleet = await startFleet(t, { lease: 60_000 });
  fleet.set(rows(1));
  const producer = await fleet.producer({ every: 3_600_000 });
  await until(async () => (await producer.status()).fleetVersion === 1);
  const tomorrow = Date.now() + 86_400_000;
  for (const [count, ...fields] of [
    [2, 'checked', tomorrow],
    [3, 'failures', 1, 'retry', tomorrow],
  ]) {
    const data = fleet.set(rows(count));
    await fleet.server.send('HSET', fleet.keys.state, ...fields);
    await producer.serves(data);
  }
});

test('an upload does not expire while its producer is still reading it back', async (t) => {
  const fleet = await startFleet(t, { lease: 60_000, commandTimeout: 60_000 });
  const first = fleet.set(rows(1));
  const producer = await fleet.producer({ prepare: watchedClient });
  await producer.serves(first);
  await producer.run((self, key) => {
    const slow = new Promise((resolve) => {
      self.proceed = resolve;
    });
    self.before = ([command, read]) => {
      if (command === 'HGET' && read === key) self.verifying = slow;
      return self.verifying && command === 'HGET' ? slow : undefined;
    };
  }, fleet.keys.upload);
  const next = fleet.set(rows(2, 'next'));
  const refreshed = producer.refresh();
  await until(() => producer.run((self) => self.verifying !== undefined));
  await fleet.server.send('PEXPIRE', fleet.keys.upload, 30_000);
  await until(async () => (await fleet.server.send('PTTL', fleet.keys.upload)) > 30_000);
  await producer.run((self) => self.proceed());
  await refreshed;
  assert.deepEqual(await producer.contents(), next);
});
