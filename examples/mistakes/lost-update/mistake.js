// Two threads add one by reading and then writing. Each call is atomic, but the pair is not.
// Finds: assertion
import assert from 'node:assert/strict';
import { AtomicInteger } from 'onecopy';
import { scenario } from 'onecopy/check';

const increment = ({ n }) => n.set(n.get() + 1);

export default scenario({
  open: () => ({ n: new AtomicInteger('n') }),
  threads: [increment, increment],
  verify: ({ n }) => assert.equal(n.get(), 2),
});
