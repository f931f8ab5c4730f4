// Redis loses data, time or patience in ways that must not leave a process stale for good.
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
