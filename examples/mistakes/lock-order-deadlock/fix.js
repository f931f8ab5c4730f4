// Every transfer takes its two locks in order of name, so no cycle can form.
// Flags: --max-schedules 300
import assert from 'node:assert/strict';
import { AtomicInteger, Mutex } from 'onecopy';
import { scenario } from 'onecopy/check';

const account = (name) => ({ name, lock: new Mutex(`${name}.lock`), balance: new AtomicInteger(name, 100) });

function transfer(from, to, amount) {
  const [first, second] = from.name < to.name ? [from, to] : [to, from];
  first.lock.runSync(() => {
    second.lock.runSync(() => {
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
