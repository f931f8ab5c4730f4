// A Lazy lets one thread create the key while the other waits, and takes over if the first is terminated.
// Flags: --kill --max-schedules 300
import assert from 'node:assert/strict';
import { AtomicInteger, Lazy } from 'onecopy';
import { scenario } from 'onecopy/check';

const getKey = ({ key }) => key.getSync();

export default scenario({
  open() {
    const issued = new AtomicInteger('issued');
    return { key: new Lazy('key', () => `key-${issued.incrementAndGet()}`) };
  },
  threads: [getKey, getKey],
  verify({ key }, results) {
    for (const result of results.filter(Boolean)) assert.equal(result, key.getSync());
  },
});
