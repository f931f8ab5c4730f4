import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { test } from 'node:test';
import { AtomicReference, SnapshotMap } from 'onecopy';
import { uniqueName, useTestHeap } from '../support/heap.js';
import { inThread } from '../support/threads.js';

useTestHeap();

/** Subscribes, keeping the event loop alive for the test, as a subscription does not. */
function listen(t, object) {
  const events = new EventEmitter();
  const seen = [];
  const subscription = object.subscribe((version) => events.emit('version', seen.push(version)));
  const alive = setInterval(() => {}, 1000);
  t.after(() => clearInterval(alive));
  const reach = async (version) => {
    while (seen.at(-1) < version) await once(events, 'version');
  };
  return { seen, subscription, reach };
}

test('a subscriber is called now, then in order up to the last change in any thread', async (t) => {
  const map = new SnapshotMap(uniqueName());
  const { seen, reach } = listen(t, map);
  assert.deepEqual(seen, [0]);
  await inThread(({ onecopy, data }) => {
    for (let i = 0; i < 2000; i++) new onecopy.SnapshotMap(data).replace([[i, i]]);
  }, map.name);
  await reach(2000);
  assert.ok(seen.every((version, i) => i === 0 || version > seen[i - 1]));
});

test('a closed subscription hears no more, even of a change made before it closed', async (t) => {
  const reference = new AtomicReference(uniqueName());
  const [closed, open] = [listen(t, reference), listen(t, reference)];
  reference.set(1);
  closed.subscription[Symbol.dispose]();
  closed.subscription.close();
  await open.reach(1);
  reference.set(2);
  await open.reach(2);
  assert.deepEqual([closed.seen, open.seen], [[0], [0, 1, 2]]);
});

test('a listener that throws later is warned of and stays subscribed', async (t) => {
  const reference = new AtomicReference(uniqueName());
  listen(t, reference);
  assert.throws(() => reference.subscribe(() => assert.fail('at once')), /at once/);
  const subscription = reference.subscribe((version) => assert.ok(version === 0, `failed at ${version}`));
  for (const version of [1, 2]) {
    reference.set(version);
    const [warning] = await once(process, 'warning');
    assert.equal(warning.message, `failed at ${version}`);
  }
  subscription.close();
});

test('a subscription keeps no thread alive', async () => {
  const body = ({ onecopy, data }) => {
    const seen = [];
    new onecopy.SnapshotSet(data).subscribe((version) => seen.push(version));
    return seen;
  };
  assert.deepEqual(await inThread(body, uniqueName()), [0]);
});
