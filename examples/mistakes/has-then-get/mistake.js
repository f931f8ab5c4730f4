// A reload can remove the key between has() and get().
// Finds: error
import { SnapshotMap } from 'onecopy';
import { scenario } from 'onecopy/check';

function planOf(accounts, id) {
  if (!accounts.has(id)) return 'free';
  return accounts.get(id).plan;
}

export default scenario({
  open: () => ({ accounts: new SnapshotMap('accounts') }),
  setup: ({ accounts }) => accounts.replace([['ada', { plan: 'pro' }]]),
  threads: [
    ({ accounts }) => planOf(accounts, 'ada'),
    ({ accounts }) => accounts.replace([['bob', { plan: 'team' }]]),
  ],
});
