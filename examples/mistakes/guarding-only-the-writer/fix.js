// A lock protects only those who take it. Readers take its read side, which they can hold together.
// Flags: --max-schedules 300
import assert from 'node:assert/strict';
import { AtomicInteger, ReadWriteLock } from 'onecopy';
import { scenario } from 'onecopy/check';

const shift = ({ lock, low, high }) =>
  lock.write.runSync(() => {
    low.addAndGet(100);
    high.addAndGet(100);
  });

const width = ({ lock, low, high }) => lock.read.runSync(() => high.get() - low.get());

export default scenario({
  open: () => ({
    lock: new ReadWriteLock('range'),
    low: new AtomicInteger('low', 0),
    high: new AtomicInteger('high', 10),
  }),
  threads: [shift, width],
  verify: (_, [, seen]) => assert.equal(seen, 10),
});
