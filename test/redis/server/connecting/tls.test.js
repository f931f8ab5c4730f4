import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { rows, startFleet } from '../../support/fleet.js';
import { entriesOnJoining, loading } from '../../support/local.js';
import { scratchFolder, startCluster } from '../../support/server.js';

/** One self-signed certificate, which is the authority, the server's and the clients'. */
function makeCertificate(names = 'IP:127.0.0.1') {
  const folder = scratchFolder();
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=${names.replace(/\W/g, '')} -addext subjectAltName=${names}`;
  execFileSync('openssl', [...request.split(' '), '-out', cert, '-keyout', key], { stdio: 'pipe' });
  return { cert, key };
}

test('a fleet works over TLS with client certificates, and refuses a server it does not trust', async (t) => {
  const { cert, key } = makeCertificate();
  const tls = { ca: readFileSync(cert), cert: readFileSync(cert), key: readFileSync(key) };
  const args = ['--tls-cert-file', cert, '--tls-key-file', key, '--tls-ca-cert-file', cert];
  const fleet = await startFleet(t, { serverOptions: { password: 'secret', tls: { args, client: tls } } });
  const first = fleet.set(rows(5000));
  const [producer, follower, untrusting] = await Promise.all([
    fleet.producer({ tls }),
    fleet.follower({ tls, poll: 3_600_000 }),
    fleet.follower(),
  ]);
  await follower.serves(first);
  const second = fleet.set(first.slice(1));
  await producer.refresh();
  await follower.serves(second);
  assert.match(await untrusting.reports('ERR_REDIS_UNAVAILABLE'), /self.signed certificate/);
  assert.deepEqual(await untrusting.contents(), []);
  assert.match(
    (await fleet.cli('status', '--ca', cert, '--cert', cert, '--key', key)).stdout,
    /Serving +version 2/,
  );
});

test("after a cluster's redirect to an address, a certificate for the URL's name or that address will do", async (t) => {
  const certificates = ['DNS:cache.test', 'IP:127.0.0.1', 'DNS:other.test'].map(makeCertificate);
  const [{ cert, key }] = certificates;
  const ca = certificates.map(({ cert }) => readFileSync(cert));
  const lookup = (_, { all }, found) =>
    all ? found(null, [{ address: '127.0.0.1', family: 4 }]) : found(null, '127.0.0.1', 4);
  const args = [
    '--tls-cert-file',
    cert,
    '--tls-key-file',
    key,
    '--tls-ca-cert-file',
    cert,
    '--tls-cluster',
    'yes',
    '--tls-auth-clients',
    'no',
  ];
  const nodes = await startCluster(2, { tls: { args, client: { ca, servername: 'cache.test' } } });
  t.after(() => Promise.all(nodes.map((node) => node.stop())));
  const [home, away] =
    (await nodes[0].send('CLUSTER', 'KEYSLOT', 'plans')) < 8192 ? nodes : nodes.toReversed();
  const entries = rows(2);
  const joinWith = async ({ cert, key }) => {
    await home.send('CONFIG', 'SET', 'tls-cert-file', cert, 'tls-key-file', key);
    const options = {
      url: `rediss://cache.test:${away.port}`,
      tls: { ca: [ca[0], readFileSync(cert)], lookup },
    };
    return entriesOnJoining(t, 'plans', { ...options, ...loading(entries) });
  };
  assert.deepEqual(await joinWith(certificates[0]), entries);
  assert.deepEqual(await joinWith(certificates[1]), entries);
  await assert.rejects(joinWith(certificates[2]), { code: 'ERR_REDIS_UNAVAILABLE', message: /altnames/ });
});
