import assert from 'node:assert/strict';
import { test } from 'node:test';
import { cli, rows, startFleet } from '../support/fleet.js';
import { until } from '../support/server.js';

test('status shows the fleet, pin rolls it back, and unpin resumes', async (t) => {
  const fleet = await startFleet(t, { keep: 2, lease: 60_000 });
  const first = fleet.set(rows(100));
  const members = await Promise.all([fleet.producer(), fleet.follower()]);
  const [producer, follower] = members;
  const publish = (data) => producer.refresh(fleet.set(data)).then(() => data);
  const allServe = (data) => Promise.all(members.map((member) => member.serves(data)));
  const pidOf = (process) => Number(process.split(':').at(-1));
  await allServe(first);
  const second = await publish(first.slice(1));
  await allServe(await publish(first.slice(2)));

  const status = await until(async () => {
    const parsed = JSON.parse((await fleet.cli('status', '--json')).stdout);
    return parsed.followers.filter(({ version }) => version === 3).length === 2 && parsed;
  });
  assert.deepEqual(
    [status.kind, status.latest, status.pinned, pidOf(status.producer)],
    ['map', 3, null, producer.pid],
  );
  assert.deepEqual(
    status.versions.map(({ version, entries }) => [version, entries]),
    [
      [3, 98],
      [2, 99],
      [1, 100],
    ],
  );
  assert.deepEqual(
    new Set(status.followers.map(({ process }) => pidOf(process))),
    new Set([producer.pid, follower.pid]),
  );

  assert.match((await fleet.cli('pin', 2)).stdout, /^Pinned version 2/);
  await allServe(second);
  let latest;
  for (let i = 4; i <= 7; i++) latest = await publish(rows(100, i));
  assert.deepEqual(await fleet.versions(), [1, 2, 6, 7], 'the pinned version and its snapshot outlive keep');
  members.push(await fleet.follower());
  await allServe(second);
  const { pinnedVersion, fleetVersion, latestVersion } = await producer.status();
  assert.deepEqual([pinnedVersion, fleetVersion, latestVersion], [2, 2, 7]);
  const { stdout } = await fleet.cli('status');
  assert.match(stdout, /^Serving +version 2, pinned$/m);
  assert.match(stdout, /^7 .* 100 .* latest$/m);
  assert.match(stdout, new RegExp(`:${producer.pid} +2 .* producer$`, 'm'));

  assert.match((await fleet.cli('unpin')).stdout, /^Unpinned version 2.*version 7/);
  await allServe(latest);

  await fleet.server.send('HSET', fleet.keys.chunks(6), 'snapshot:0', 'garbage');
  const refusals = [
    [fleet.cli('pin', 4), /does not hold version 4\. It holds 1, 2, 6, 7/],
    [fleet.cli('pin', 6), /damaged/],
    [cli(fleet.server.url, 'status', 'nothing'), /no version of this name/],
    [fleet.cli('unpin', '--prefix', 'other'), /no version of this name/],
  ];
  for (const [running, message] of refusals) {
    const { code, stderr } = await running;
    assert.equal(code, 1);
    assert.match(stderr, message);
  }
  assert.equal(await fleet.state('pinned'), null);

  await follower.run((self) => self.refresher.stop());
  await fleet.server.send('ZADD', fleet.keys.followers, Date.now() + 60_000, '1 60000 \x1b[2Jodd');
  const after = (await fleet.cli('status')).stdout;
  assert.ok(after.includes('\\u001b[2Jodd') && !after.includes(`:${follower.pid} `), after);
});
