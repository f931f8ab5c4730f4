// Four workers hand out ids at once, with no lock and no messages, and never the same one twice.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { AtomicLong } from 'onecopy';

const lastId = new AtomicLong('order-ids', 1000n);

if (isMainThread) {
  const replies = [1, 2, 3, 4].map(() => once(new Worker(new URL(import.meta.url)), 'message'));
  const ids = (await Promise.all(replies)).flat(2);
  console.log(`${ids.length} ids, ${new Set(ids).size} distinct, the last ${lastId.get()}`);
} else {
  parentPort.postMessage(Array.from({ length: 10_000 }, () => lastId.incrementAndGet()));
}
