import assert from 'node:assert/strict';
import { test } from 'node:test';
import { node } from '../check/support.js';

const lookUp = (...addresses) => node('examples/ip-ranges/main.js', ...addresses);

test('the IP-range example finds the edges of blocks and the gaps between them', async () => {
  const { code, stdout } = await lookUp(
    '9.255.255.255',
    '10.0.0.0',
    '172.31.255.255',
    '172.32.0.0',
    '239.0.0.1',
  );
  assert.equal(code, 0);
  assert.deepEqual(stdout.trim().split('\n'), [
    '9.255.255.255: in no block',
    '10.0.0.0: private (10.0.0.0/8)',
    '172.31.255.255: private (172.16.0.0/12)',
    '172.32.0.0: in no block',
    '239.0.0.1: multicast (224.0.0.0/4)',
  ]);
});

test('the IP-range example refuses what is not an address', async () => {
  const { code, stderr } = await lookUp('10.0.0');
  assert.equal(code, 2);
  assert.match(stderr, /"10\.0\.0" is not an IPv4 address/);
});
