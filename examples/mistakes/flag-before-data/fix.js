// The writer raises the flag last, so whoever sees the flag also sees the data.
import assert from 'node:assert/strict';
import { scenario } from 'onecopy/check';

export default scenario({
  bytes: 8,
  open: ({ buffer }) => ({ ready: new Int32Array(buffer, 0, 1), data: new Int32Array(buffer, 4, 1) }),
  threads: [
    ({ ready, data }) => {
      Atomics.store(data, 0, 42);
      Atomics.store(ready, 0, 1);
    },
    ({ ready, data }) => {
      while (Atomics.load(ready, 0) === 0);
      assert.equal(Atomics.load(data, 0), 42);
    },
  ],
});
