import assert from 'node:assert/strict';
import { test } from 'node:test';
import fixtures from '../../fixtures/format-1-values.js';
import { cli } from '../../support/fleet.js';
import { entriesOnJoining, join, loading, warningsDuring } from '../../support/local.js';
import { serverFor, until } from '../../support/server.js';
import { format1 } from '../../support/stored.js';

async function clientWith(t, server, keyPrefix) {
  const client = await server.connect({ keyPrefix });
  t.after(() => client.isOpen && client.destroy());
  return client;
}

test("a client's keyPrefix keeps applications apart, and a URL or the command line can name it", async (t) => {
  const server = await serverFor(t);
  const prefixes = ['staging:', Buffer.from('production é '), '{tenant}'];
  for (const prefix of prefixes) {
    const client = await clientWith(t, server, prefix);
    const own = [['from', String(prefix)]];
    assert.deepEqual(await entriesOnJoining(t, 'plans', { client, ...loading(own) }), own);
    assert.equal(await client.hGet('onecopy:{plans}:state', 'latest'), '1');
    assert.deepEqual(await entriesOnJoining(t, 'plans', { url: server.url, keyPrefix: String(prefix) }), own);
  }
  assert.deepEqual(await server.send('KEYS', 'onecopy*'), []);
  assert.match(
    (await cli(server.url, 'status', 'plans', '--key-prefix', 'staging:')).stdout,
    /Serving +version 1/,
  );
});

test("what was stored with no regard to a client's keyPrefix is pointed out, and keyPrefix: '' reaches it", async (t) => {
  const server = await serverFor(t);
  for (const [key, hash] of Object.entries(format1()))
    await server.send('HSET', key, ...Object.entries(hash).flat());
  const { name, versions } = fixtures.find(({ kind }) => kind === 'SnapshotMap');
  const client = await clientWith(t, server, 'production:');
  const warnings = warningsDuring(t);
  const prefixed = join(t, name, { client });
  await until(() => warnings.length !== 0);
  await prefixed.refresher.refresh();
  assert.equal(prefixed.map.version, 0);
  await prefixed.leave();
  assert.deepEqual(await entriesOnJoining(t, name, { client, keyPrefix: '' }), versions.at(-1));
  assert.equal(warnings.length, 1);
  assert.match(warnings[0].message, /no version at production:onecopy:.*keyPrefix: ''/);
});
