import assert from 'node:assert/strict';
import { runInThisContext } from 'node:vm';
import { parentPort, workerData } from 'node:worker_threads';
import * as onecopy from 'onecopy';

const returned = await runInThisContext(`(${workerData.source})`)({
  onecopy,
  assert,
  data: workerData.data,
  post: (posted) => parentPort.postMessage({ posted }),
  /** Imports a package, or a file relative to this one. */
  load: (specifier) => import(specifier),
});
parentPort.postMessage({ returned });
