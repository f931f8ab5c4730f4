// The entry point of the workers that threads.js starts. An error here ends the worker, and so the row.
import { parentPort, workerData } from 'node:worker_threads';

const exported = await import(workerData);
let step;

const actions = {
  call: ({ name, args }) => exported[name](...args),

  async prepare({ name, args }) {
    step = await exported[name](...args);
  },

  async loop({ stop, counter }) {
    while (Atomics.load(stop, 0) === 0) {
      const done = step();
      Atomics.add(counter, 0, BigInt(done instanceof Promise ? await done : done));
    }
  },
};

parentPort.on('message', async (message) => parentPort.postMessage(await actions[message.action](message)));
parentPort.postMessage('ready');
