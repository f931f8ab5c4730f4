import { OnecopyError } from '../common/errors.js';
import { commonHost } from './common-host.js';
import type { Host, Identity, KernelTask, LivenessId } from './host-types.js';
import { wallClock } from './wall-clock.js';
import { holdLivenessLock, watchExits } from './web-liveness.js';

/** Kept on the global object, where every copy of the library in this thread finds them. */
const HEAP_KEY: unique symbol = Symbol.for('onecopy:heap');
const IDENTITY_KEY: unique symbol = Symbol.for('onecopy:identity');

const realm = globalThis as {
  [HEAP_KEY]?: SharedArrayBuffer;
  [IDENTITY_KEY]?: Identity;
  WorkerGlobalScope?: unknown;
};

/** By a message: nested timers are slowed to 4 ms each, and to a second or more in a hidden tab. */
function yieldTurn(): Promise<void> {
  return new Promise((resolve: () => void): void => {
    const { port1, port2 } = new MessageChannel();
    port1.addEventListener('message', (): void => {
      port1.close();
      resolve();
    });
    port1.start();
    port2.postMessage(undefined);
  });
}

function isMainThread(): boolean {
  if (realm.WorkerGlobalScope !== undefined) return false;
  const node = globalThis.process?.versions?.node;
  if (node === undefined || 'document' in globalThis) return true;
  // This may be a worker, which must never start a heap of its own unasked.
  throw new OnecopyError(
    'ERR_UNSUPPORTED_RUNTIME',
    undefined,
    `this runtime (Node ${node}) has no process.getBuiltinModule. Use Node 20.16, 22.3 or later.`,
  );
}

/** The host for pages and web workers. Workers inherit nothing here: they call `attachHeap`. */
export function webHost(): Host {
  return {
    ...commonHost,
    inheritsHeap: false,
    isMainThread,
    inheritedHeap: (): SharedArrayBuffer | undefined => realm[HEAP_KEY],
    shareWithWorkers(buffer: SharedArrayBuffer): void {
      realm[HEAP_KEY] = buffer;
    },
    identity(): Identity {
      realm[IDENTITY_KEY] ??= { id: commonHost.random32() >>> 1 || 1, task: 0 };
      return realm[IDENTITY_KEY];
    },
    ancestors: (): number[] => [],
    kernelTask: (): KernelTask => [0, 0],
    isGone: (): boolean => false,
    startLiveness: (publish: (id: LivenessId) => void): Promise<void> | undefined =>
      isMainThread() ? undefined : holdLivenessLock(publish),
    watchExits,
    onParenthood(): void {},
    pollExits(): void {},
    overdueExits: (): number[] => [],
    now: wallClock,
    yieldTurn,
    warn: (error: unknown): void => console.warn(error),
    emitDiagnostic(): void {},
  };
}
