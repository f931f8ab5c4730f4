import { commonHost } from './common-host.js';
import type { Host, Identity, Mourner } from './host.js';

const HEAP_KEY: unique symbol = Symbol.for('onecopy:heap');

const realm = globalThis as { [HEAP_KEY]?: SharedArrayBuffer; WorkerGlobalScope?: unknown };

/** The host for pages and web workers. Workers inherit nothing here: they call `attachHeap`. */
export function webHost(): Host {
  let identity: Identity | undefined;
  return {
    ...commonHost,
    inheritsHeap: false,
    isMainThread: (): boolean => realm.WorkerGlobalScope === undefined,
    inheritedHeap: (): SharedArrayBuffer | undefined => realm[HEAP_KEY],
    bequeath(buffer: SharedArrayBuffer): void {
      realm[HEAP_KEY] = buffer;
    },
    identity(): Identity {
      identity ??= { id: commonHost.random32() >>> 1 || 1, task: 0 };
      return identity;
    },
    birth: (): number => 0,
    ancestors: (): number[] => [],
    isGone: (): boolean => false,
    watchDeaths(_mourner: Mourner): void {},
    now: (): number => performance.timeOrigin + performance.now(),
    yieldTurn: (): Promise<void> => new Promise((resolve: () => void): unknown => setTimeout(resolve, 0)),
    warn: (error: unknown): void => console.warn(error),
    announce(): void {},
  };
}
