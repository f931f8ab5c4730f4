import { AtomicReference, ConcurrentMap, SnapshotMap, type Step } from 'onecopy';
import { type Account, typeOf } from './expect.js';

const account = new AtomicReference<Account>('account');
typeOf(account.getIn(['plan'])).is<'free' | 'pro'>();
typeOf(account.getIn(['tags'])).is<readonly string[]>();
typeOf(account.getIn(['tags', 3])).is<string | undefined>();
typeOf(account.getIn(['owner', 'name'])).is<string>();
typeOf(account.getIn(['owner', 'address', 'city'])).is<string | undefined>();
typeOf(account.getIn(['place', 1])).is<number>();
typeOf(account.getIn(['limits', 'users'])).is<number | undefined>();
typeOf(account.getIn(['members', 'ada', 'admin'])).is<boolean | undefined>();
typeOf(account.getIn(['avatar', 0])).is<number | undefined>();
typeOf(account.getIn(['payment', 'kind'])).is<'card' | 'invoice'>();
typeOf(account.getIn(['payment', 'days'])).is<number | undefined>();
typeOf(account.getIn(['extra', 'any', 0])).is<unknown>();
typeOf(account.getIn([]).plan).is<'free' | 'pro'>();

// Steps that are known only at run time.
declare const index: number;
declare const key: string;
declare const field: 'plan' | 'tags';
declare const misspelt: 'plan' | 'tag';
declare const steps: Step[];
typeOf(account.getIn(['tags', index])).is<string | undefined>();
typeOf(account.getIn(['place', index])).is<number | undefined>();
typeOf(account.getIn(['limits', key])).is<number | undefined>();
typeOf(account.getIn([field])).is<'free' | 'pro' | readonly string[]>();
typeOf(account.getIn(steps)).is<unknown>();

// @ts-expect-error
account.getIn(['plna']);
// @ts-expect-error
account.getIn(['owner', 'nmae']);
// @ts-expect-error
account.getIn(['owner', 'address', 'town']);
// @ts-expect-error
account.getIn(['plan', 'length']);
// @ts-expect-error
account.getIn(['tags', 'length']);
// @ts-expect-error
account.getIn(['place', 2]);
// @ts-expect-error
account.getIn(['members', 'ada', 'owner']);
// @ts-expect-error
account.getIn(['flags', 0]);
// @ts-expect-error
account.getIn(['since', 'getTime']);
// @ts-expect-error
account.getIn([key]);
// @ts-expect-error
account.getIn([misspelt]);
// @ts-expect-error
account.getIn('plan');
// @ts-expect-error
account.getIn(['tags']).push('new');

const map = new SnapshotMap<string, Account>('map');
const concurrent = new ConcurrentMap<string, Account>('concurrent');
typeOf(map.getIn('a', ['owner', 'name'])).is<string | undefined>();
typeOf(map.snapshot().getIn('a', ['place', 0])).is<number | undefined>();
typeOf(concurrent.getIn('a', ['owner', 'name'])).is<string | undefined>();
// @ts-expect-error
map.getIn('a', ['owner', 'age']);
// @ts-expect-error
map.snapshot().getIn('a', ['age']);
// @ts-expect-error
concurrent.getIn('a', ['age']);

interface Tree {
  label: string;
  children: Tree[];
}
type Json = string | number | boolean | null | Json[] | { [key: string]: Json };
typeOf(new AtomicReference<Tree>('tree').getIn(['children', 0, 'children', 1, 'label'])).is<
  string | undefined
>();
typeOf(new AtomicReference<Record<number, string>>('by id').getIn([7])).is<string | undefined>();
typeOf(new AtomicReference<{ 404: string }>('by code').getIn([404])).is<string>();
typeOf(new AtomicReference<[string, ...number[]]>('row').getIn([5])).is<number | undefined>();
typeOf(new SnapshotMap('untyped').getIn('a', ['any', 0])).is<unknown>();
new AtomicReference<Json>('json').getIn(['any', 0, 'path']);
