// Dates, registered classes and thaw.
import { ConcurrentMap, type DeepReadonly, type ReadonlyDate, registerClass, thaw } from 'onecopy';
import { type Account, typeOf } from './expect.js';

const accounts = new ConcurrentMap<string, Account>('accounts');
declare const account: DeepReadonly<Account>;

// A date that was read is a Date, and a Date is a ReadonlyDate.
const since: Date = account.since;
const readonly: ReadonlyDate = since;
new Intl.DateTimeFormat().format(account.since);
typeOf(+new Date(readonly) - +account.since).is<number>();
typeOf(account.since).is<ReadonlyDate>();
accounts.set('a', { ...account, since: readonly });

const copy: Account = thaw(account);
thaw(account).members.get('a')?.admin.valueOf();
thaw(account).since.setTime(thaw(account).tags.push('new'));
typeOf(thaw<Account>(account)).is<Account>();
typeOf(thaw(account.place)).is<[lon: number, lat: number]>();
typeOf(thaw(accounts.get('a')?.tags)).is<string[] | undefined>();
accounts.set('a', copy);

export function edit<V>(value: DeepReadonly<V>): V {
  return thaw<V>(value);
}

type Json = string | number | boolean | null | Json[] | { [key: string]: Json };
declare const json: DeepReadonly<Json>;
export const document: Json = thaw(json);

class Money {
  #cents: number;
  currency: string = 'EUR';

  constructor(cents: number) {
    this.#cents = cents;
  }

  cents(): number {
    return this.#cents;
  }
}

registerClass(Money, {
  name: 'Money',
  encode: (money) => money.cents(),
  decode: (cents) => new Money(cents),
});
const asText = { name: 'Money', encode: () => 1, decode: (text: string) => new Money(+text) };
// @ts-expect-error
registerClass(Money, asText);

const orders = new ConcurrentMap<string, { totals: Money[]; note: ReturnType<typeof JSON.parse> }>('orders');
const order = orders.get('a');
typeOf(order?.totals[0]).is<Money | undefined>();
typeOf(thaw(order)?.totals).is<Money[] | undefined>();
typeOf(orders.getIn('a', ['totals', 0, 'currency'])).is<string | undefined>();
// @ts-expect-error
if (order !== undefined) order.note = '';
