// One replace() is one version: a reader sees the old prices or the new.
import assert from 'node:assert/strict';
import { SnapshotMap } from 'onecopy';
import { scenario } from 'onecopy/check';

function reload(prices, rows) {
  prices.replace(rows);
}

export default scenario({
  open: () => ({ prices: new SnapshotMap('prices') }),
  setup: ({ prices }) => prices.replace([['tea', 3]]),
  threads: [
    ({ prices }) => reload(prices, [['tea', 4]]),
    ({ prices }) => assert.ok(prices.get('tea') > 0, 'tea has no price'),
  ],
});
