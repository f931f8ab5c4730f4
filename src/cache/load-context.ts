/**
 * Which loads the running code is part of. Servers follow a load across its awaits; elsewhere it is known
 * only until its first. Following slows every promise in the thread, so it is on only while loads are running.
 */
import type * as AsyncHooks from 'node:async_hooks';
import { onDetach } from '../heap/self.js';
import { builtin } from '../platform/builtin.js';
import { Role, type Ticket } from './flights.js';

let storage: AsyncHooks.AsyncLocalStorage<Ticket> | undefined;
let onStack: Ticket | undefined;
let running: number = 0;

onDetach((): void => {
  onStack = undefined;
  running = 0;
});

/** The innermost load that the caller is part of and that is still running. */
export function currentLoad(): Ticket | undefined {
  let load = onStack ?? storage?.getStore();
  while (load !== undefined && load.role !== Role.LEADER) load = load.within;
  return load;
}

/** Calls a leader's loader. Pair it with `endLoad` once the result has settled. */
export function beginLoad(ticket: Ticket, call: () => unknown): unknown {
  const outer = onStack;
  running++;
  onStack = ticket;
  try {
    const Storage = storage ? undefined : builtin<typeof AsyncHooks>('node:async_hooks')?.AsyncLocalStorage;
    if (Storage !== undefined) storage = new Storage();
    return storage === undefined ? call() : storage.run(ticket, call);
  } finally {
    onStack = outer;
  }
}

export function endLoad(): void {
  if (--running === 0) storage?.disable();
}
