// Whatever would throw at run time for being frozen fails to compile.
import {
  AtomicReference,
  AtomicReferenceArray,
  BlockingQueue,
  ConcurrentMap,
  ConcurrentSortedMap,
  CopyOnWriteList,
  type DeepReadonly,
  Guarded,
  Lazy,
  LoadingCache,
  memoize,
  SnapshotMap,
} from 'onecopy';
import { type Account, typeOf } from './expect.js';

type Read = DeepReadonly<Account>;
declare const fresh: Account;
declare const account: Read;

// @ts-expect-error
account.plan = 'pro';
// @ts-expect-error
account.tags.push('new');
// @ts-expect-error
account.owner.name = '';
// @ts-expect-error
account.place[0] = 0;
// @ts-expect-error
account.limits.users = 1;
// @ts-expect-error
account.members.clear();
// @ts-expect-error
for (const member of account.members.values()) member.admin = true;
// @ts-expect-error
account.flags.add('new');
// @ts-expect-error
account.since.setTime(0);
// Binary data is a private copy.
account.avatar[0] = account.since.getTime();

const map = new SnapshotMap<string, Account>('map');
typeOf(map.get('a')).is<Read | undefined>();
typeOf(map.snapshot().get('a')).is<Read | undefined>();
typeOf([...map.values()]).is<Read[]>();
typeOf(new AtomicReference('reference', fresh).get()).is<Read>();
typeOf(new AtomicReferenceArray<Account>('array', 1).get(0)).is<Read | undefined>();
typeOf(new ConcurrentMap<string, Account>('concurrent').get('a')).is<Read | undefined>();
typeOf(new ConcurrentSortedMap<string, Account>('sorted').get('a')).is<Read | undefined>();
typeOf(new CopyOnWriteList<Account>('list').at(0)).is<Read | undefined>();
typeOf(new BlockingQueue<Account>('queue').take()).is<Promise<Read>>();
typeOf(new Guarded('guarded', fresh).get()).is<Read>();
typeOf(new Lazy('lazy', () => fresh).getSync()).is<Read>();
typeOf(new LoadingCache<string, Account>('cache').getIfPresent('a')).is<Read | undefined>();
typeOf(memoize('memo', async (_id: string) => fresh)('a')).is<Promise<Read>>();

// What was read can be stored again, whole or in part, and a Guarded's draft is for changing.
map.replace([
  ['a', fresh],
  ['b', account],
  ['c', { ...account, plan: 'pro' }],
]);
new Guarded('guarded', fresh).updateSync((draft) => draft.tags.push('new'));
// @ts-expect-error
map.replace([['a', { plan: 'pro' }]]);
// @ts-expect-error
map.get(1);

// Recursive and branded types keep their meaning.
type Json = string | number | boolean | null | Json[] | { [key: string]: Json };
type Id = string & { readonly brand: 'id' };
new AtomicReference<Json>('json').updateAndGet((value) => [value]);
typeOf(new SnapshotMap<Id, { id: Id }>('branded').get('a' as Id)?.id).is<Id | undefined>();
