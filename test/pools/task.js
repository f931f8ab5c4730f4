// The pools' worker. It is passed nothing but its task.
import { threadId } from 'node:worker_threads';
import { AtomicInteger, ConcurrentMap, Mutex, SnapshotMap } from 'onecopy';

const plans = new SnapshotMap('plans');

export default async function task({ kind, name }) {
  if (kind === 'read') return plans.get(name);
  if (kind === 'keep fresh') {
    await new SnapshotMap(name).keepFresh(() => [['loader', threadId]], { every: 5 }).ready;
    return threadId;
  }
  new Mutex(name).lockSync();
  if (kind === 'hold') return threadId;
  const [log, acknowledged] = [new ConcurrentMap(`${name} log`), new AtomicInteger(`${name} acknowledged`)];
  for (let n = 1; ; n++) {
    log.set(n % 100, { n, padding: 'x'.repeat(n % 500) });
    acknowledged.set(n);
  }
}
