/**
 * The threads' side of `races: true`: they log each access, and the coordinator judges the log after the run. It
 * then runs the schedule again, naming the two addresses whose lines it wants, so no other access needs a stack trace.
 *
 * Only the threads' bodies are logged. `open` and `setup` happen-before them, and `verify` after.
 */
import { currentSite } from '../report/sites.js';
import { record, tracing } from '../report/tracer.js';
import { halt } from '../runtime/context-switch.js';
import { Control, Phase, StopReason } from '../runtime/execution.js';
import { config, execution, worker } from '../runtime/worker-state.js';
import { BUFFER_BASE, Logged, Op } from './detector.js';

const { control, accesses } = execution;

export const detectsRaces: boolean = config.settings.races;

export function isLogging(): boolean {
  return detectsRaces && control[Control.PHASE] === Phase.RACING && !worker.unwinding;
}

/** The address of a buffer's first byte, or -1 if it is not the scenario's memory. */
export function addressOf(buffer: unknown): number {
  if (worker.memory === undefined) return -1;
  if (buffer === worker.memory.heap) return 0;
  return buffer === worker.memory.buffer ? BUFFER_BASE : -1;
}

/** Appends to the log, if there is one. */
export function logAccess(op: Op, address: number, bytes: number): void {
  if (!isLogging()) return;
  const index = control[Control.ACCESSES];
  const at = index * Logged.LENGTH;
  if (at === accesses.length) halt(StopReason.LIVELOCK);
  control[Control.ACCESSES]++;
  accesses[at + Logged.THREAD] = worker.index;
  accesses[at + Logged.OP] = op;
  accesses[at + Logged.ADDRESS] = address;
  accesses[at + Logged.BYTES] = bytes;
  const suspected = control[Control.SUSPECT_A] === address || control[Control.SUSPECT_B] === address;
  if (suspected && op <= Op.UPDATE && tracing())
    record({ type: 'access', text: '', access: index, ...currentSite() });
}
