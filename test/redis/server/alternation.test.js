import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SnapshotMap } from 'onecopy';
import { replicate } from 'onecopy/redis';
import { useTestHeap } from '../../support/heap.js';
import { spawn } from '../../support/threads.js';
import { startFleet } from '../support/fleet.js';
import { until } from '../support/server.js';

useTestHeap();

const CONFLICT = { code: 'ERR_REFRESHER_CONFLICT', message: /keepFresh\(\).*replicate\(\)/ };
const every = Number.POSITIVE_INFINITY;

/** An object, and both ways to keep it current. `stamps` are those that its `keepFresh` loader was given. */
async function bothWays(t, name) {
  const fleet = await startFleet(t, { name });
  const map = new SnapshotMap(name);
  const stamps = [];
  const stopping = (refresher) => {
    t.after(() => refresher.stop());
    return refresher;
  };
  const load = ({ stamp, setStamp }) => {
    stamps.push(stamp);
    setStamp('local');
    return [['from', 'here']];
  };
  return {
    fleet,
    map,
    stamps,
    local: (options) => stopping(map.keepFresh(load, { every, ...options })),
    shared: (options) =>
      stopping(replicate(map, { url: fleet.server.url, load: () => [['from', 'redis']], every, ...options })),
  };
}

test('keepFresh and replicate refuse to run together, and may take turns', async (t) => {
  const { map, stamps, local, shared } = await bothWays(t, 'turns');
  for (let round = 0; round < 2; round++) {
    const first = local();
    assert.throws(shared, CONFLICT);
    await until(() => map.get('from') === 'here');
    await first.refresh();
    await first.stop();
    const second = shared();
    assert.throws(local, CONFLICT);
    await until(() => map.get('from') === 'redis');
    await second.stop();
  }
  assert.deepEqual(stamps, [undefined, 'local', undefined, 'local']);
});

test('a dead thread bars nothing, and its stamp does not outlive its version', async (t) => {
  const { map, stamps, local, shared } = await bothWays(t, 'dead');
  const thread = spawn(async ({ onecopy, post }) => {
    const load = ({ setStamp }) => setStamp('dead') ?? [];
    await new onecopy.SnapshotMap('dead').keepFresh(load, { every: 3_600_000 }).ready;
    post('ready');
    await new Promise(() => setInterval(() => {}, 1000));
  });
  t.after(() => thread.kill());
  await thread.next();
  assert.throws(shared, CONFLICT);
  await thread.kill();
  const replicator = shared();
  await until(() => map.get('from') === 'redis');
  await replicator.stop();
  local();
  await until(() => map.get('from') === 'here');
  assert.deepEqual(stamps, [undefined]);
});

test('a stopped load that ignores its signal does not hold replication up', async (t) => {
  const { map, shared } = await bothWays(t, 'deaf');
  const deaf = map.keepFresh(() => new Promise(() => {}), { every });
  await until(() => deaf.status().state === 'loading');
  deaf.stop();
  const replicator = shared();
  await replicator.ready;
  await replicator.stop();
});

test('a refresher that the other kind slipped past stops, and says why', async (t) => {
  const { local, shared } = await bothWays(t, 'slipped');
  for (const [start, startOther] of [
    [local, shared],
    [shared, local],
  ]) {
    const errors = [];
    const [first, second] = [start(), start({ onError: (error) => errors.push(error.code) })];
    await second.refresh();
    first.stop();
    const other = startOther();
    await until(() => second.status().state === 'stopped');
    assert.deepEqual(errors, [CONFLICT.code]);
    await other.refresh();
    await other.stop();
  }
});
