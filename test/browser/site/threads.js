// test/support/threads.js for a browser. In Chromium a worker goes straight from attachHeap() to its body, with
// no turn of its event loop between, which is the hardest case for noticing its death. Firefox needs that turn.
import * as onecopy from '/onecopy.js';
import { assert } from './assert.js';

export { assert, onecopy };

const sourceOf = (body) => `
  import { assert, onecopy } from '${import.meta.url}';
  onmessage = async ({ data: { heap, data } }) => {
    try {
      const watched = onecopy.attachHeap(heap);
      if (navigator.userAgentData === undefined) await watched;
      const post = (posted) => postMessage({ posted });
      const load = (path) => import(new URL(path, '${import.meta.url}'));
      postMessage({ returned: await (${body})({ onecopy, assert, data, post, load }) });
    } catch (error) {
      postMessage({ thrown: error.stack });
    }
  };`;

/** A worker lives on after its body returns. `kill` resolves at once: a browser does not say when it is done. */
export function spawn(body, data) {
  const url = URL.createObjectURL(new Blob([sourceOf(body)], { type: 'text/javascript' }));
  const worker = new Worker(url, { type: 'module' });
  const { promise: result, resolve, reject } = Promise.withResolvers();
  const posts = new TransformStream();
  const [writer, reader] = [posts.writable.getWriter(), posts.readable.getReader()];
  worker.onerror = ({ message }) => reject(new Error(message));
  worker.onmessage = ({ data }) => {
    if ('posted' in data) writer.write(data.posted);
    else if ('thrown' in data) reject(new Error(data.thrown));
    else resolve(data.returned);
  };
  worker.postMessage({ heap: onecopy.heapHandle(), data });
  const failure = result.then(() => new Promise(() => {}));
  return {
    result,
    next: async () => (await Promise.race([reader.read(), failure])).value,
    kill: async () => worker.terminate(),
  };
}
