// Each transfer locks its source and then its target. Opposite transfers can each hold what the other needs,
// and one of them then fails with a DeadlockError.
// Finds: error
import assert from 'node:assert/strict';
import { AtomicInteger, Mutex } from 'onecopy';
import { scenario } from 'onecopy/check';

const account = (name) => ({ name, lock: new Mutex(`${name}.lock`), balance: new AtomicInteger(name, 100) });

function transfer(from, to, amount) {
  from.lock.runSync(() => {
    to.lock.runSync(() => {
      from.balance.addAndGet(-amount);
      to.balance.addAndGet(amount);
    });
  });
}

export default scenario({
  open: () => ({ savings: account('savings'), current: account('current') }),
  threads: [
    ({ savings, current }) => transfer(savings, current, 10),
    ({ savings, current }) => transfer(current, savings, 30),
  ],
  verify: ({ savings }) => assert.equal(savings.balance.get(), 120),
});
