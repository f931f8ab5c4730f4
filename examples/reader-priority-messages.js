// A message that is read often and rewritten rarely. Readers never queue behind a writer who is only waiting;
// the writer gets in when no reader is left.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { AtomicRecord, ReadWriteLock } from 'onecopy';

const lock = new ReadWriteLock('message.lock', { prefer: 'readers' });
const message = new AtomicRecord('message', { from: 'ops', text: 'Deploy at noon' });

// The lock makes the two fields one message.
const read = () => lock.read.runSync(() => `${message.get('from')}: ${message.get('text')}`);

if (isMainThread) {
  const slowReader = await lock.read.lock();
  const rewritten = lock.write.run(() => {
    message.set('from', 'release');
    message.set('text', 'Deploy postponed');
  });

  const [seen] = await once(new Worker(new URL(import.meta.url)), 'message');
  console.log(`while the writer waits, a new reader sees "${seen}"`);

  slowReader.unlock();
  await rewritten;
  console.log(`once the readers have left, it says "${read()}"`);
} else {
  parentPort.postMessage(read());
}
