import assert from 'node:assert/strict';
import { subscribe } from 'node:diagnostics_channel';
import { test } from 'node:test';
import { SnapshotMap, UNCHANGED } from 'onecopy';
import { replicate } from 'onecopy/redis';
import { inThread } from '../../support/threads.js';
import { startServer } from '../support/server.js';

test("a producer's loads and a follower's fetches are published as diagnostics", async (t) => {
  const server = await startServer();
  const [reloads, failures] = [[], []];
  subscribe('onecopy:reload', ({ duration, ...message }) => reloads.push([message, duration >= 0]));
  subscribe('onecopy:load-failure', (message) => failures.push(message));
  // Started before this thread has a heap, the follower gets its own, as another process would.
  const follower = inThread(async ({ onecopy, load, data: url }) => {
    onecopy.configure({ root: true });
    const { subscribe } = await load('node:diagnostics_channel');
    const heard = new Promise((resolve) => subscribe('onecopy:reload', resolve));
    await (await load('onecopy/redis')).replicate(new onecopy.SnapshotMap('rates'), { url }).ready;
    return heard;
  }, server.url);

  const error = new Error('The source is down');
  const outcomes = [() => [['a', 1]], () => UNCHANGED, () => Promise.reject(error)];
  const options = { url: server.url, load: () => outcomes.shift()(), every: 1e6, onError() {} };
  const producer = replicate(new SnapshotMap('rates'), options);
  t.after(() => producer.stop().then(() => server.stop()));
  const { name, version, changed } = await follower;
  assert.deepEqual([name, version, changed], ['rates', 1, true]);
  await producer.refresh();
  await assert.rejects(producer.refresh(), error);
  assert.deepEqual(reloads, [
    [{ name: 'rates', version: 1, changed: true }, true],
    [{ name: 'rates', version: 1, changed: false }, true],
  ]);
  assert.deepEqual(failures, [{ name: 'rates', error, consecutiveFailures: 1 }]);
});
