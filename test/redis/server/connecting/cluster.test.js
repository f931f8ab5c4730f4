import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createCluster } from 'redis';
import { cli, rows, startFleet } from '../../support/fleet.js';
import { entriesOnJoining, join, loading } from '../../support/local.js';
import { startCluster, until } from '../../support/server.js';

async function clusterClient(self, { url }) {
  const { createCluster } = await self.import('redis');
  const client = createCluster({ rootNodes: [{ url }], defaults: { password: 'secret' } }).on(
    'error',
    () => {},
  );
  self.overrides = { url: undefined, client: await client.connect() };
}

test('a fleet works on a cluster, by a cluster client or the URL of any node, and follows a moved slot', async (t) => {
  const nodes = await startCluster(3, { password: 'secret' });
  const fleet = await startFleet(t, { server: nodes[0], name: '}{} a*{b}\n😀', keep: 2 });
  t.after(() => Promise.all(nodes.map((node) => node.stop())));
  const slot = await nodes[0].send('CLUSTER', 'KEYSLOT', fleet.keys.state);
  const home = nodes[Math.floor((3 * (slot + 0.9)) / 16_384)];
  const [away, next] = nodes.filter((node) => node !== home);

  let data = fleet.set(rows(5000));
  const members = await Promise.all([
    fleet.producer({ prepare: clusterClient }),
    fleet.follower({ url: away.url }),
    fleet.follower({ prepare: clusterClient, poll: 3_600_000 }),
  ]);
  const allServe = () => Promise.all(members.map((member) => member.serves(data)));
  await allServe();
  for (let i = 0; i < 3; i++) {
    data = fleet.set(rows(10, i));
    await members[0].refresh();
    await allServe();
  }
  const keys = await home.send('KEYS', '*');
  assert.deepEqual([keys.length, await away.send('DBSIZE'), await next.send('DBSIZE')], [5, 0, 0]);
  assert.match((await cli(away.url, 'status', fleet.name)).stdout, /Serving +version 4/);

  const [from, to] = await Promise.all([home, next].map((node) => node.send('CLUSTER', 'MYID')));
  await next.send('CLUSTER', 'SETSLOT', slot, 'IMPORTING', from);
  await home.send('CLUSTER', 'SETSLOT', slot, 'MIGRATING', to);
  await home.send('MIGRATE', '127.0.0.1', next.port, '', 0, 30_000, 'AUTH', 'secret', 'KEYS', ...keys);
  for (const node of [next, home, away]) await node.send('CLUSTER', 'SETSLOT', slot, 'NODE', to);
  data = fleet.set(rows(11));
  await members[0].refresh();
  await allServe();
});

test('at every step of a slot migration a process can join, and loads go on after it', async (t) => {
  const nodes = await startCluster(2);
  const client = await createCluster({ rootNodes: [{ url: nodes[0].url }], keyPrefix: 'app:' })
    .on('error', () => {})
    .connect();
  t.after(() => client.destroy());
  t.after(() => Promise.all(nodes.map((node) => node.stop())));
  const slot = await nodes[0].send('CLUSTER', 'KEYSLOT', 'plans');
  const [home, next] = slot < 8192 ? nodes : nodes.toReversed();
  const byUrl = { url: home.url, keyPrefix: 'app:' };
  const [first, second] = [rows(5000), rows(3)];
  await entriesOnJoining(t, 'plans', { client, ...loading(first) });

  const [from, to] = await Promise.all([home, next].map((node) => node.send('CLUSTER', 'MYID')));
  await next.send('CLUSTER', 'SETSLOT', slot, 'IMPORTING', from);
  await home.send('CLUSTER', 'SETSLOT', slot, 'MIGRATING', to);
  const keys = await home.send('KEYS', 'app:onecopy:*');
  assert.ok(keys.length >= 3);
  for (const key of [undefined, ...keys]) {
    if (key !== undefined) await home.send('MIGRATE', '127.0.0.1', next.port, key, 0, 30_000);
    for (const options of [byUrl, { client }, { ...byUrl, ...loading(second) }]) {
      assert.deepEqual(await entriesOnJoining(t, 'plans', options), first, `once ${key} has moved`);
    }
  }

  const impatient = join(t, 'plans', { ...byUrl, ...loading(second), commandTimeout: 500 });
  await until(() => impatient.errors.some(({ message }) => /TRYAGAIN/.test(message)));
  await impatient.leave();
  const { map, refresher, errors } = join(t, 'plans', {
    ...byUrl,
    ...loading(second),
    commandTimeout: 60_000,
  });
  await refresher.ready;
  const refreshed = refresher.refresh();
  for (const node of [next, home]) await node.send('CLUSTER', 'SETSLOT', slot, 'NODE', to);
  await refreshed;
  assert.deepEqual([[...map], errors], [second, []]);
});
