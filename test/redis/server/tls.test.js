import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { rows, startFleet } from '../support/fleet.js';
import { scratchFolder } from '../support/server.js';

/** One self-signed certificate, which is the authority, the server's and the clients'. */
function makeCertificate() {
  const folder = scratchFolder();
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-out', cert, '-keyout', key], { stdio: 'pipe' });
  return { cert, key };
}

test('a fleet works over TLS with client certificates, and refuses a server it does not trust', async (t) => {
  const { cert, key } = makeCertificate();
  const tls = { ca: readFileSync(cert), cert: readFileSync(cert), key: readFileSync(key) };
  const args = ['--tls-cert-file', cert, '--tls-key-file', key, '--tls-ca-cert-file', cert];
  const fleet = await startFleet(t, { serverOptions: { password: 'secret', tls: { args, client: tls } } });
  const first = fleet.set(rows(5000));
  const [producer, follower, wary] = await Promise.all([
    fleet.producer({ tls }),
    fleet.follower({ tls, poll: 3_600_000 }),
    fleet.follower(),
  ]);
  await follower.serves(first);
  const second = fleet.set(first.slice(1));
  await producer.refresh();
  await follower.serves(second);
  assert.match(await wary.reports('ERR_REDIS_UNAVAILABLE'), /self.signed certificate/);
  assert.deepEqual(await wary.contents(), []);
  assert.match(
    (await fleet.cli('status', '--ca', cert, '--cert', cert, '--key', key)).stdout,
    /Serving +version 2/,
  );
});
