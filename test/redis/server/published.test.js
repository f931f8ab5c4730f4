import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MIRROR_FLAGS, userProject } from '../../package/project.js';
import { startServer } from '../support/server.js';

const PROGRAM = `
  const [url, role] = process.argv.slice(2);
  const map = new (require('onecopy').SnapshotMap)('rates');
  const options = role === 'producer' ? { url, load: () => [['EUR', 1.1]], every: 1e6 } : { url };
  import('onecopy/redis')
    .then(({ replicate }) => replicate(map, options).ready)
    .then(() => console.log(map.get('EUR')));`;

test('the published builds replicate to each other, with a required map and an imported replicate', async (t) => {
  const [server, project] = await Promise.all([startServer(), userProject({ packages: ['redis'] })]);
  t.after(() => server.stop());
  project.write('member.cjs', PROGRAM);
  assert.equal(await project.node(...MIRROR_FLAGS, 'member.cjs', server.url, 'producer'), '1.1\n');
  assert.equal(await project.node('member.cjs', server.url, 'follower'), '1.1\n');
});
