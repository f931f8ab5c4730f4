/**
 * Which load's async context the running code is in. Servers follow a load across its awaits; elsewhere it is known
 * only until its first. Following slows every promise in the thread, so it is on only while loads are running.
 */
import { onDetach } from '../../heap/self.js';
import { Context } from '../../platform/async-context.js';
import type { LoadRequest } from '../store/thread-state.js';
import { type Load, Role } from './request.js';

/** Arguments that take 64 KB of stack: enough for a miss, and for the engine to compile its code. */
const HEADROOM_ARGUMENTS: number = 8192;

let headroom: number[] | undefined;
let context: Context<LoadRequest> | undefined;
let onStack: LoadRequest | undefined;
const running: Set<LoadRequest> = new Set();

onDetach((): void => {
  onStack = undefined;
  running.clear();
});

/** `load` if it is still running, or else the nearest load around it that is. */
export function runningLoad(load: LoadRequest | undefined): LoadRequest | undefined {
  let found = load;
  while (found !== undefined && found.role !== Role.LEADER && found.role !== Role.TRIAL) found = found.within;
  return found;
}

export function currentLoad(): LoadRequest | undefined {
  return runningLoad(onStack ?? context?.getStore());
}

/** Makes loads that recurse too deep overflow the stack here, and not halfway through a write. */
export function requireHeadroom(): void {
  if (onStack === undefined) return;
  headroom ??= new Array(HEADROOM_ARGUMENTS).fill(0);
  Reflect.apply(currentLoad, undefined, headroom);
}

/** Calls a request's loader. Pair it with `endLoad` once the result has settled. */
export function beginLoad(request: LoadRequest, mayAwait: boolean = true): unknown {
  const { load, key } = request;
  const outer = onStack;
  running.add(request);
  onStack = request;
  try {
    context ??= new Context();
    return context.run(request, (): unknown => (load as Load)(key), mayAwait);
  } finally {
    onStack = outer;
  }
}

export function endLoad(request: LoadRequest): void {
  if (onStack === request) onStack = undefined;
  if (running.delete(request) && isIdle()) context?.rest(isIdle);
}

function isIdle(): boolean {
  return running.size === 0;
}
