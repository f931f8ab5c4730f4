// Emptying and refilling are two versions, and a reader can see the empty one.
// Finds: assertion
import assert from 'node:assert/strict';
import { SnapshotMap } from 'onecopy';
import { scenario } from 'onecopy/check';

function reload(prices, rows) {
  prices.replace([]);
  prices.update((draft) => {
    for (const [item, price] of rows) draft.set(item, price);
  });
}

export default scenario({
  open: () => ({ prices: new SnapshotMap('prices') }),
  setup: ({ prices }) => prices.replace([['tea', 3]]),
  threads: [
    ({ prices }) => reload(prices, [['tea', 4]]),
    ({ prices }) => assert.ok(prices.get('tea') > 0, 'tea has no price'),
  ],
});
