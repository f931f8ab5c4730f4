import type * as Diagnostics from 'node:diagnostics_channel';
import type * as Threads from 'node:worker_threads';
import { builtin } from './builtin.js';
import { commonHost } from './common-host.js';
import type { Host, Identity, Mourner } from './host.js';
import { birthOf, ownTask, taskIsGone } from './linux-tasks.js';

const HEAP_KEY: string = 'onecopy:heap';
const LINEAGE_KEY: string = 'onecopy:lineage';

/** The host for Node, Bun and Deno, or `undefined` elsewhere. */
export function serverHost(): Host | undefined {
  const threads = builtin<typeof Threads>('node:worker_threads');
  if (threads === undefined) return undefined;
  const diagnostics = builtin<typeof Diagnostics>('node:diagnostics_channel');
  const id = threads.threadId + 1;
  // Only Node is known to report an exit after the thread, and the workers it started, have stopped.
  const exitIsFinal = !('Bun' in globalThis || 'Deno' in globalThis);
  let task: number | undefined;

  const ancestors = (): number[] => {
    const lineage = ((exitIsFinal && threads.getEnvironmentData(LINEAGE_KEY)) || []) as number[];
    return lineage.filter((ancestor: number): boolean => ancestor !== id);
  };
  const identity = (): Identity => {
    task ??= ownTask();
    return { id, task };
  };

  return {
    ...commonHost,
    inheritsHeap: true,
    identity,
    ancestors,
    isMainThread: (): boolean => threads.isMainThread,
    inheritedHeap: (): SharedArrayBuffer | undefined =>
      threads.getEnvironmentData(HEAP_KEY) as SharedArrayBuffer | undefined,

    bequeath(buffer: SharedArrayBuffer): void {
      threads.setEnvironmentData(HEAP_KEY, buffer);
      threads.setEnvironmentData(LINEAGE_KEY, [id, ...ancestors()]);
    },

    birth(): number {
      try {
        return identity().task === 0 ? 0 : birthOf(identity().task);
      } catch {
        return 0;
      }
    },

    isGone: (other: Identity, birth: number): boolean => other.task !== 0 && taskIsGone(other.task, birth),

    watchDeaths(mourner: Mourner): void {
      if (!exitIsFinal && identity().task !== 0) return;
      process.on('worker', (worker: Threads.Worker): void => {
        // threadId reads -1 once the worker has stopped.
        const workerId = worker.threadId + 1;
        worker.prependOnceListener('exit', (): void => mourner.onDeath(workerId));
      });
    },

    now(): number {
      const [seconds, nanoseconds] = process.hrtime();
      return seconds * 1e3 + nanoseconds / 1e6;
    },

    yieldTurn: (): Promise<void> => new Promise((resolve: () => void): unknown => setImmediate(resolve)),
    warn: (error: unknown): void => process.emitWarning(error instanceof Error ? error : String(error)),

    announce(channel: string, message: object): void {
      diagnostics?.channel(`onecopy:${channel}`).publish(message);
    },
  };
}
