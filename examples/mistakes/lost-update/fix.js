// One call reads and writes, so no other thread can come in between.
import assert from 'node:assert/strict';
import { AtomicInteger } from 'onecopy';
import { scenario } from 'onecopy/check';

const increment = ({ n }) => n.incrementAndGet();

export default scenario({
  open: () => ({ n: new AtomicInteger('n') }),
  threads: [increment, increment],
  verify: ({ n }) => assert.equal(n.get(), 2),
});
