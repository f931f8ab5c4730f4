// Each thread creates the session key if there is none yet. Both can find none, and end up with different keys.
// Finds: assertion
import assert from 'node:assert/strict';
import { AtomicInteger, AtomicReference } from 'onecopy';
import { scenario } from 'onecopy/check';

function getKey({ key, issued }) {
  if (key.get() === undefined) key.set(`key-${issued.incrementAndGet()}`);
  return key.get();
}

export default scenario({
  open: () => ({ key: new AtomicReference('key'), issued: new AtomicInteger('issued') }),
  threads: [getKey, getKey],
  verify: (_, [first, second]) => assert.equal(first, second),
});
