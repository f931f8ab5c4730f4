import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { SnapshotMap } from 'onecopy';
import { replicate } from 'onecopy/redis';
import { uniqueName } from '../../../support/heap.js';
import { cli, rows, startFleet, watchedClient } from '../../support/fleet.js';
import { warningsDuring } from '../../support/local.js';
import { startServer } from '../../support/server.js';

const password = 'hunter2 @/:%+&é';

/** Everything that a user could see of a failure to replicate from `url`. */
async function everythingShown(t, url) {
  const warnings = warningsDuring(t);
  const refresher = replicate(new SnapshotMap(uniqueName()), { url });
  const error = await refresher.ready.then(assert.fail, (error) => error);
  const output = await cli(url, 'status', 'things');
  const shown = inspect([error, warnings, refresher.status(), refresher, output], {
    depth: 20,
    showHidden: true,
  });
  await refresher.stop();
  assert.deepEqual([warnings.length, output.code], [1, 1]);
  return shown;
}

test('a fleet works with a password, by URL and by client, and never shows one', async (t) => {
  const fleet = await startFleet(t, { serverOptions: { password } });
  const data = fleet.set(rows(5));
  await fleet.server.send(
    'ACL',
    'SETUSER',
    'app',
    'on',
    '>other',
    '~onecopy:*',
    '&onecopy:*',
    '+@all',
    '-@dangerous',
  );
  const [, follower] = await Promise.all([
    fleet.producer({ url: `redis://app:other@127.0.0.1:${fleet.server.port}` }),
    fleet.follower({ prepare: watchedClient }),
  ]);
  await follower.serves(data);
  const { code, stdout } = await fleet.cli('status');
  assert.equal(code, 0);

  const wrong = await everythingShown(t, fleet.server.url.replace('hunter2', 'hunter2x'));
  assert.match(wrong, /ERR_REDIS_REFUSED/);
  assert.match(wrong, /WRONGPASS/);
  await fleet.server.stop();
  const down = await everythingShown(t, fleet.server.url);
  assert.match(down, /ECONNREFUSED/);
  assert.doesNotMatch(stdout + wrong + down, /hunter2/);
});

test("a password that is part of Redis's own words breaks nothing", async (t) => {
  const fleet = await startFleet(t, { serverOptions: { password: 'SCRIPT' } });
  fleet.set(rows(1));
  await (await fleet.producer()).run((self) => self.refresher.ready);
});

test('a server that quotes the password back does not get it shown', async (t) => {
  const server = await startServer({ args: ['--rename-command', 'AUTH', ''] });
  t.after(() => server.stop());
  const shown = await everythingShown(t, `redis://:hunter2${'x'.repeat(200)}@127.0.0.1:${server.port}`);
  assert.match(shown, /unknown command/);
  assert.doesNotMatch(shown, /hunter2/);
});
