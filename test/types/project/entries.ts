// The entry points that are for servers.
import { AtomicInteger, AtomicReference, SnapshotMap, SnapshotSet } from 'onecopy';
import { check, scenario } from 'onecopy/check';
import { fromFile, Properties } from 'onecopy/files';
import { replicate } from 'onecopy/redis';
import { type Account, typeOf } from './expect.js';

const accounts = new SnapshotMap<string, Account>('accounts');
accounts.keepFresh(fromFile('accounts.csv', { key: 'id' }), { every: 1000 });
new SnapshotSet<string>('blocked').keepFresh(fromFile('blocked.txt'), { every: 1000 });
new AtomicReference<Account>('account').keepFresh(fromFile('account.json'), { every: 1000 });
typeOf(Properties.watch('settings', 'app.properties').getNumber('port', 80)).is<number>();
typeOf(replicate(accounts, { url: 'redis://127.0.0.1' }).ready).is<Promise<void>>();
// @ts-expect-error
replicate(new AtomicInteger('n'), { url: 'redis://127.0.0.1' });

scenario({ open: () => new AtomicInteger('n'), threads: [(n) => typeOf(n).is<AtomicInteger>()] });
check('scenario.js').then((result) => typeOf(result.ok).is<boolean>());
