// Two threads each book a seat if it is free. Both can see it free before either has booked it.
// Finds: assertion
import assert from 'node:assert/strict';
import { ConcurrentMap } from 'onecopy';
import { scenario } from 'onecopy/check';

function book({ seats }, customer) {
  if (seats.has('12A')) return false;
  seats.set('12A', customer);
  return true;
}

export default scenario({
  open: () => ({ seats: new ConcurrentMap('seats') }),
  threads: [book, book],
  verify: (_, booked) => assert.equal(booked.filter(Boolean).length, 1, 'the seat was sold twice'),
});
