// The heap reserves its whole limit as address space at once, which a system may refuse.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { userProject } from '../package/project.js';

const GIB = 2 ** 30;
const linux = { skip: process.platform !== 'linux' && 'ulimit -v is enforced only on Linux' };
const project = await userProject();
for (const file of ['threads.js', 'thread-entry.js']) project.copy(`test/support/${file}`, file);

/** Runs `body` in a new process that may have `bytes` of address space, and resolves to what it returns. */
async function inProcess(body, bytes) {
  const tools =
    "{ onecopy: await import('onecopy'), assert: (await import('node:assert')).strict, ...threads }";
  project.write(
    'program.js',
    `import * as threads from './threads.js'; console.log(await (${body})(${tools}));`,
  );
  if (bytes === undefined) return Number(await project.node('program.js'));
  const script = `ulimit -v ${bytes / 1024} && exec "$0" program.js`;
  return Number(await project.run('sh', '-c', script, process.execPath));
}

async function shareWithWorkers({ onecopy, assert, inThread }) {
  const total = new onecopy.AtomicInteger('total');
  const meet = ({ onecopy }) => {
    new onecopy.CyclicBarrier('all', 2).waitSync();
    new onecopy.AtomicInteger('total').incrementAndGet();
  };
  await Promise.all([inThread(meet), inThread(meet)]);
  assert.equal(total.get(), 2);
  return onecopy.heapStats().maxBytes;
}

test('with no limit the heap may reach 4 GiB', async () => {
  assert.equal(await inProcess(shareWithWorkers), 4 * GIB);
});

// At 5.5 GiB the full reservation would succeed, and leave no room for the workers.
for (const gibibytes of [4, 5.5]) {
  test(
    `under ulimit -v of ${gibibytes} GiB the heap is smaller, and workers still start`,
    linux,
    async () => {
      const maxBytes = await inProcess(shareWithWorkers, gibibytes * GIB);
      assert.ok(maxBytes >= 2 ** 24 && maxBytes <= (gibibytes * GIB) / 4, `maxBytes is ${maxBytes}`);
    },
  );
}

test(
  'a size that was asked for and cannot be had is explained, and another can be tried',
  linux,
  async () => {
    const ask = ({ onecopy, assert }) => {
      const refusal = { code: 'ERR_HEAP_RESERVATION', message: /4294967296 bytes.*maxBytes.*ulimit -v/ };
      assert.throws(() => onecopy.configure({ maxBytes: 2 ** 32 }), refusal);
      onecopy.configure({ maxBytes: 2 ** 26 });
      return onecopy.heapStats().maxBytes;
    };
    assert.equal(await inProcess(ask, 3 * GIB), 2 ** 26);
  },
);

test('refused reservations are halved until one succeeds, or else explained', async () => {
  const refused = ({ onecopy, assert }) => {
    let most = 0;
    globalThis.SharedArrayBuffer = class extends SharedArrayBuffer {
      constructor(length, options) {
        if (options?.maxByteLength > most) throw new RangeError('Array buffer allocation failed');
        super(length, options);
      }
    };
    assert.throws(() => new onecopy.Mutex('mutex'), { code: 'ERR_HEAP_RESERVATION' });
    most = 100e6;
    new onecopy.Mutex('mutex').lockSync();
    return onecopy.heapStats().maxBytes;
  };
  assert.equal(await inProcess(refused), 2 ** 26);
});

test('memory that was reserved but cannot be had fails the write, and loses nothing', async () => {
  const starved = ({ onecopy, assert }) => {
    const map = new onecopy.SnapshotMap('map');
    map.replace([['kept', 1]]);
    const { grow } = SharedArrayBuffer.prototype;
    SharedArrayBuffer.prototype.grow = () => {
      throw new RangeError('Out of memory');
    };
    const large = [['large', 'x'.repeat(2 ** 24)]];
    assert.throws(() => map.replace(large), { code: 'ERR_HEAP_FULL' });
    assert.equal(map.get('kept'), 1);
    SharedArrayBuffer.prototype.grow = grow;
    return map.replace(large);
  };
  assert.equal(await inProcess(starved), 2);
});
