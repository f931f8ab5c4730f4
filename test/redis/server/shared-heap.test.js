// Processes that share a heap are one follower.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { testHeap, untilState } from '../../shm/support.js';
import { join } from '../support/local.js';
import { serverFor, until } from '../support/server.js';

const skip = process.platform !== 'linux' && 'heaps are shared on Linux only';

/** Replicates, and answers each message with what it serves and its status. */
async function member({ onecopy, data: { url, loads }, post, receive, load }) {
  const map = new onecopy.SnapshotMap('plans');
  const loading = loads ? { load: () => [['pid', process.pid]], every: 50, lease: 3_600_000 } : {};
  const refresher = (await load('onecopy/redis')).replicate(map, { url, poll: 50, ...loading });
  const stop = () => {
    process.kill(process.pid, 'SIGSTOP');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  };
  await refresher.ready;
  for (;;) {
    const order = await receive();
    if (order === 'read') {
      post([...map]);
      continue;
    }
    if (order === 'stop in a write') {
      const { Header, self, words } = await load('#internal/heap');
      const { store } = Atomics;
      // Each poll ends by writing the status, under the allocator's latch among others.
      Atomics.store = (...args) => (words[Header.LOCK] === self.token ? stop() : store(...args));
      continue;
    }
    if (order === 'SIGSTOP') stop();
    await refresher.refresh();
    post({ ...refresher.status(), entries: [...map] });
  }
}

function startHost(t, count, data) {
  const heap = testHeap(t);
  const members = new Set(Array.from({ length: count }, () => heap.start(member, { data })));
  const ask = async (one) => ({ member: one, ...(await (one.send() ?? one.next())) });
  return {
    members,
    /** Every member's answer, the active one's first. */
    survey: () =>
      until(async () => {
        const answers = await Promise.all([...members].map(ask));
        const active = answers.filter(({ leader }) => leader);
        return active.length === 1 && answers.sort((a, b) => b.leader - a.leader);
      }),
  };
}

test('a host keeps one copy and one follower, through kill -9 and a stopped process', { skip }, async (t) => {
  const server = await serverFor(t);
  let price = 1;
  const producer = join(t, 'plans', { url: server.url, load: () => [['price', price]], every: Infinity });
  await producer.refresher.ready;
  const { members, survey } = startHost(t, 3, { url: server.url });
  for (const signal of ['SIGKILL', 'SIGSTOP', undefined]) {
    const answers = await survey();
    for (const { entries, version } of answers)
      assert.deepEqual([entries, version], [[['price', price]], price]);
    if (signal === undefined) break;
    // Two for the producer, two for the host, and the test's.
    await until(async () => (await server.info('clients', 'connected_clients')) === 5);
    members.delete(answers[0].member);
    if (signal === 'SIGKILL') await answers[0].member.kill();
    // It stops between two tasks, where it can be overtaken.
    else answers[0].member.send(signal);
    price++;
    await producer.refresher.refresh();
  }
});

test('a follower that is stopped in mid-write holds up no reader, and is replaced once it is killed', {
  skip,
}, async (t) => {
  const server = await serverFor(t);
  let price = 1;
  const producer = join(t, 'plans', { url: server.url, load: () => [['price', price]], every: Infinity });
  await producer.refresher.ready;
  const { members, survey } = startHost(t, 2, { url: server.url });
  const [{ member: active }, { member: other }] = await survey();
  active.send('stop in a write');
  await untilState(active.child.pid, 'T');
  price++;
  await producer.refresher.refresh();
  other.send('read');
  assert.deepEqual(await other.next(), [['price', 1]]);
  members.delete(active);
  await active.kill();
  assert.deepEqual((await survey())[0].entries, [['price', 2]]);
});

test("when a host's producer is killed, another of its processes loads without waiting for the lease", {
  skip,
}, async (t) => {
  const server = await serverFor(t);
  const { members, survey } = startHost(t, 2, { url: server.url, loads: true });
  const [first, second] = await survey();
  assert.deepEqual([second.role, second.entries], ['producer', [['pid', first.member.child.pid]]]);
  members.delete(first.member);
  await first.member.kill();
  assert.deepEqual((await survey())[0].entries, [['pid', second.member.child.pid]]);
});
