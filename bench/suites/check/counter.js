import assert from 'node:assert/strict';
import { AtomicInteger } from 'onecopy';
import { scenario } from 'onecopy/check';

const INCREMENTS = 40;

function count({ n }) {
  for (let i = 0; i < INCREMENTS; i++) n.incrementAndGet();
}

export default scenario({
  open: () => ({ n: new AtomicInteger('n') }),
  threads: [count, count],
  verify: ({ n }) => assert.equal(n.get(), 2 * INCREMENTS),
});
