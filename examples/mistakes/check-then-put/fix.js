// One call checks and puts, and tells each thread whether it was first.
// Flags: --preemptions 1
import assert from 'node:assert/strict';
import { ConcurrentMap } from 'onecopy';
import { scenario } from 'onecopy/check';

const book = ({ seats }, customer) => seats.putIfAbsent('12A', customer) === undefined;

export default scenario({
  open: () => ({ seats: new ConcurrentMap('seats') }),
  threads: [book, book],
  verify: (_, booked) => assert.equal(booked.filter(Boolean).length, 1, 'the seat was sold twice'),
});
