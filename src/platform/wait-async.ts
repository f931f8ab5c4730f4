import { isNode } from './runtime.js';

/**
 * Whether this version of Node can crash when `Atomics.notify` finds an `Atomics.waitAsync` of a worker that is
 * being terminated (nodejs/node#56236). The fix, nodejs/node#57910, is in 22.16.0 and 24.0.0, and in no 20.x or 23.x.
 */
export function waitAsyncCanCrash(nodeVersion: string): boolean {
  const [major, minor] = nodeVersion.split('.').map(Number);
  return major === 22 ? minor < 16 : major < 24;
}

/** Whether this runtime is such a Node. Bun and Deno claim a Node version too. */
export function mustAvoidWaitAsync(): boolean {
  const version = globalThis.process?.versions?.node;
  return version !== undefined && isNode && waitAsyncCanCrash(version);
}
