// For the global `Worker` of Bun and Deno: reads before and after it is given the heap, and keeps a lock.
import { AtomicReference, attachHeap, Mutex } from 'onecopy';

function read() {
  try {
    return new AtomicReference('greeting', 'a private heap').get();
  } catch (error) {
    return error.code;
  }
}

globalThis.onmessage = ({ data }) => {
  const before = read();
  if (before !== 'a private heap') attachHeap(data);
  new Mutex('web').lockSync();
  postMessage([before, read()]);
};
