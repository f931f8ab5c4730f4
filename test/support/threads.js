// Real threads for tests. A body is a function whose source runs in a worker, so it can use nothing from its
// surrounding scope: it gets ({ onecopy, assert, data, post, load }).
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';

const ENTRY = new URL('./thread-entry.js', import.meta.url);

/**
 * Starts `body` in a worker. `result` resolves to what it returns, once the worker has exited, and rejects if
 * it throws or exits without returning. Await `result` or `kill()`, so that a failure fails the test.
 */
export function spawn(body, data, options = {}) {
  const worker = new Worker(ENTRY, { ...options, workerData: { source: String(body), data } });
  const inbox = [];
  let returned;
  let failure;
  let killed = false;
  worker.on('message', (message) => {
    if ('returned' in message) returned = message;
    else inbox.push(message.posted);
  });
  worker.on('error', (error) => {
    failure = error;
  });
  const result = new Promise((resolve) => worker.once('exit', resolve)).then((code) => {
    if (failure !== undefined) throw failure;
    if (returned === undefined && !killed) throw new Error(`The worker exited with ${code} before returning`);
    return returned?.returned;
  });
  return {
    worker,
    result,
    /** The next thing that the body passed to `post`. */
    async next() {
      while (inbox.length === 0) {
        const ended = await Promise.race([
          once(worker, 'message').then(() => false),
          result.then(() => true),
        ]);
        if (ended && inbox.length === 0) throw new Error('The worker ended without posting');
      }
      return inbox.shift();
    },
    /** Terminates the worker at once, and resolves when it has stopped. */
    kill() {
      killed = true;
      worker.terminate();
      return result;
    },
  };
}

/** Runs `body` in a worker and resolves to what it returns. */
export function inThread(body, data, options) {
  return spawn(body, data, options).result;
}

/** Shared int32 words for a test's own signalling. */
export function sharedInts(length) {
  return new Int32Array(new SharedArrayBuffer(4 * length));
}
