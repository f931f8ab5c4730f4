// The writer moves both ends of a range under a lock, but the reader takes none, and can see one end moved.
// Finds: assertion
import assert from 'node:assert/strict';
import { AtomicInteger, Mutex } from 'onecopy';
import { scenario } from 'onecopy/check';

const shift = ({ lock, low, high }) =>
  lock.runSync(() => {
    low.addAndGet(100);
    high.addAndGet(100);
  });

const width = ({ low, high }) => high.get() - low.get();

export default scenario({
  open: () => ({
    lock: new Mutex('range'),
    low: new AtomicInteger('low', 0),
    high: new AtomicInteger('high', 10),
  }),
  threads: [shift, width],
  verify: (_, [, seen]) => assert.equal(seen, 10),
});
