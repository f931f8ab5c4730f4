// One get() answers both questions from the same version.
import { SnapshotMap } from 'onecopy';
import { scenario } from 'onecopy/check';

function planOf(accounts, id) {
  return accounts.get(id)?.plan ?? 'free';
}

export default scenario({
  open: () => ({ accounts: new SnapshotMap('accounts') }),
  setup: ({ accounts }) => accounts.replace([['ada', { plan: 'pro' }]]),
  threads: [
    ({ accounts }) => planOf(accounts, 'ada'),
    ({ accounts }) => accounts.replace([['bob', { plan: 'team' }]]),
  ],
});
