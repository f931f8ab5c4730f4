/**
 * In a bundle for browsers, this file takes the place of each module whose types it imports as a namespace (see
 * scripts/build/browser.js). It gives the answers that those give in a browser.
 */
import type * as AddressSpace from './address-space.js';
import { builtin } from './builtin.js';
import type * as Cluster from './cluster.js';
import type * as Container from './container-memory.js';
import type * as Tasks from './linux-tasks.js';
import type * as Server from './server-host.js';
import type * as WaitAsync from './wait-async.js';

export const spareAddressSpace: typeof AddressSpace.spareAddressSpace = () => Number.POSITIVE_INFINITY;
export const warnIfClustered: typeof Cluster.warnIfClustered = () => {};
export const memoryLimit: typeof Container.memoryLimit = () => Number.POSITIVE_INFINITY;
export const isNearLimit: typeof Container.isNearLimit = () => false;
export const cpuTimeOf: typeof Tasks.cpuTimeOf = () => undefined;
export const mustAvoidWaitAsync: typeof WaitAsync.mustAvoidWaitAsync = () => false;

export const serverHost: typeof Server.serverHost = () => {
  if (builtin('node:worker_threads') === undefined) return undefined;
  console.warn(
    'onecopy was bundled for browsers, so workers inherit no heap here and their deaths may go unnoticed. ' +
      'Bundle for Node instead, as with esbuild --platform=node.',
  );
  return undefined;
};
