/** Makes everything that a thread can observe depend on the schedule and the seed alone. */

import crypto from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import { detach } from '../../heap/attach.js';
import { atomicsFutex, futex } from '../../heap/wait/futex.js';
import { host } from '../../platform/host.js';
import type { ExitListener, Host, Identity } from '../../platform/host-types.js';
import { detectsRaces, logAccess } from '../races/access-log.js';
import { Op } from '../races/detector.js';
import { observeMethods } from '../races/methods.js';
import { observeNatives } from '../races/natives.js';
import { observeViews } from '../races/views.js';
import { recordEvent, tracing } from '../report/tracer.js';
import { tellCaller, unwind } from '../runtime/context-switch.js';
import { addTimer, cancelTimer } from '../runtime/event-loop.js';
import { Control, Location, Status } from '../runtime/execution.js';
import { step } from '../runtime/scheduler.js';
import { readClock } from '../runtime/sleep.js';
import { config, execution, onNewRun, worker } from '../runtime/worker-state.js';
import { mix, Random } from '../search/random.js';
import { interceptAtomics } from './atomics.js';
import { refuseEarlyUse } from './import-proxies.js';
import { replace, replaceTimers } from './timers.js';

/** What `Date.now()` adds to the virtual clock: the start of 2030. */
const DATE_ORIGIN: number = Date.UTC(2030, 0, 1);

const exitListeners: ExitListener[] = [];
let random: Random = new Random(0);

onNewRun((): void => {
  detach();
  random = new Random(mix(execution.control[Control.SEED], worker.index));
});

/** Delivers the notice that a real parent gets when its worker has stopped. */
export function reportExit(index: number): void {
  for (const listener of exitListeners) listener.onExit(index + 1);
}

function currentHeap(): SharedArrayBuffer | undefined {
  if (worker.unwinding) unwind();
  if (worker.epoch !== 0) return worker.memory?.heap;
  if (config.settings.importProxies) refuseEarlyUse();
  tellCaller({ type: 'restart' });
  process.exit();
}

function replaceHost(): void {
  // A second copy of the library, which the checker does not control, must not find the caller's heap.
  host.shareWithWorkers(undefined as never);
  const members: Partial<Host> = {
    isSimulated: true,
    isMainThread: (): boolean => false,
    inheritedHeap: currentHeap,
    shareWithWorkers(): void {},
    identity: (): Identity => ({ id: worker.index + 1, task: worker.index + 1 }),
    startLiveness: (): undefined => undefined,
    kernelTask: (): [number, number] => [0, 0],
    ancestors: (): number[] => [],
    isGone({ id }: Identity): boolean {
      step(Location.LIFE + id - 1, 0);
      const dead = execution.status[id - 1] === Status.DEAD;
      if (dead) logAccess(Op.JOIN, id - 1, 0);
      return dead;
    },
    watchExits: (listener: ExitListener): void => void exitListeners.push(listener),
    now: (): number => (worker.epoch === 0 ? 0 : readClock()),
    random32: (): number => random.uint32(),
    canBlock: (): boolean => true,
    setTimer(fn: () => void, ms: number, keepAlive: boolean): () => void {
      const event = addTimer(fn, ms, keepAlive);
      return (): void => cancelTimer(event);
    },
    yieldTurn: (): Promise<void> => new Promise((resolve: () => void): unknown => addTimer(resolve, 0, true)),
    warn(error: unknown): void {
      if (tracing()) recordEvent(`warning: ${error instanceof Error ? error.message : String(error)}`);
    },
  };
  Object.assign(host, members);
  Object.assign(futex, atomicsFutex);
}

function replaceClocks(): void {
  const nanoseconds = (): bigint => BigInt(Math.round(readClock() * 1e6));
  const hrtime = ([seconds, rest]: [number, number] = [0, 0]): number[] => {
    const elapsed = nanoseconds() - BigInt(seconds) * 1_000_000_000n - BigInt(rest);
    return [Number(elapsed / 1_000_000_000n), Number(elapsed % 1_000_000_000n)];
  };
  const bigint = replace(process.hrtime, 'bigint', nanoseconds);
  Object.assign(replace(process, 'hrtime', hrtime), { bigint });
  replace(performance, 'now', (): number => readClock());
  replace(Date, 'now', (): number => DATE_ORIGIN + Math.floor(readClock()));
  globalThis.Date = new Proxy(Date, {
    construct: (target: DateConstructor, args: unknown[], newTarget: NewableFunction): object =>
      Reflect.construct(target, args.length === 0 ? [Date.now()] : args, newTarget),
  });
  Date.prototype.constructor = Date;
}

function fillRandomly<T extends ArrayBufferView>(view: T): T {
  const bytes = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
  for (let i = 0; i < bytes.length; i++) bytes[i] = random.uint32();
  return view;
}

function randomUUID(): string {
  const digit = (kind: string): string =>
    (kind === 'x' ? random.below(16) : 8 + random.below(4)).toString(16);
  return 'xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx'.replace(/[xy]/g, digit);
}

/** `crypto.randomBytes` and `crypto.randomInt` give their result to a callback, if there is one. */
function deliver(result: unknown, callback: unknown): unknown {
  return typeof callback === 'function' ? void addTimer((): void => callback(null, result), 0, true) : result;
}

function randomInt(...args: unknown[]): unknown {
  const [min, max] = (typeof args[1] === 'number' ? args : [0, args[0]]) as number[];
  return deliver(min + Math.floor(Math.random() * (max - min)), args.at(-1));
}

function replaceRandomness(): void {
  replace(Math, 'random', (): number => random.uint32() / 2 ** 32);
  replace(globalThis.crypto, 'getRandomValues', fillRandomly);
  replace(globalThis.crypto, 'randomUUID', randomUUID);
  replace(crypto, 'randomUUID', randomUUID);
  replace(crypto, 'randomInt', randomInt);
  replace(crypto, 'randomBytes', (size: number, callback: unknown): unknown =>
    deliver(fillRandomly(Buffer.alloc(size)), callback),
  );
  // When garbage is collected is as good as random.
  FinalizationRegistry.prototype.register = (): void => {};
}

/** Call it before the scenario is imported, so that the scenario can capture none of the originals. */
export function replaceEnvironment(): void {
  interceptAtomics();
  replaceHost();
  replaceTimers();
  replaceClocks();
  replaceRandomness();
  // `setup` and `verify` run alone, so they get real views.
  if (detectsRaces && !config.coordinates) {
    observeViews();
    observeMethods();
    observeNatives();
  }
  syncBuiltinESMExports();
}
