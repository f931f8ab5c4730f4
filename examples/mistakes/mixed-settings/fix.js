// read() gives one version for as many reads as it takes.
import assert from 'node:assert/strict';
import { SnapshotMap } from 'onecopy';
import { scenario } from 'onecopy/check';

function addressOf(settings) {
  return settings.read((snapshot) => `${snapshot.get('host')}:${snapshot.get('port')}`);
}

export default scenario({
  open: () => ({ settings: new SnapshotMap('settings') }),
  setup: ({ settings }) => settings.replace(Object.entries({ host: 'old', port: 80 })),
  threads: [
    ({ settings }) => assert.match(addressOf(settings), /^(old:80|new:443)$/),
    ({ settings }) => settings.replace(Object.entries({ host: 'new', port: 443 })),
  ],
});
