/** The life of a worker that runs one of the scenario's threads, in one run after another. */

import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { labelState } from '../intercept/calls.js';
import { openDeferred } from '../intercept/import-proxies.js';
import { detectsRaces } from '../races/access-log.js';
import { withRealViews } from '../races/natives.js';
import { observeHeap } from '../races/views.js';
import { thrownOf } from '../report/thrown.js';
import { record, show, tracing } from '../report/tracer.js';
import { halt, resume, suspend } from './context-switch.js';
import { flushRealLoop, settle, turnUntil } from './event-loop.js';
import { Control, Location, Phase, StopReason } from './execution.js';
import type { LoadedScenario } from './loaded-scenario.js';
import { send } from './messages.js';
import { awaitNextPhase, step, terminate } from './scheduler.js';
import type { Memory, Program } from './types.js';
import { coordinatorId, execution, joinRun, worker } from './worker-state.js';

const { control } = execution;

export async function openState({ fixture }: LoadedScenario, thread: number | undefined): Promise<unknown> {
  const imported = await openDeferred();
  const state = await settle(fixture.open?.({ buffer: (worker.memory as Memory).buffer, thread, terminate }));
  if (control[Control.TRACING] !== 0 || control[Control.SCHEDULES] === 0)
    for (const part of [state, ...imported]) labelState(part);
  return state;
}

/** Ends the run because of `error`, unless that only comes from the run's being over. */
export function fail(error: unknown): void {
  if (worker.unwinding) return;
  const thrown = thrownOf(error);
  if (tracing()) record({ type: 'event', text: `throws ${show(error)}`, site: thrown.site });
  send({ type: 'thrown', thread: worker.index, thrown });
  try {
    halt(StopReason.THREW);
  } catch {
    // Halting unwinds the stack, and there is nothing left on it.
  }
}

function sendResult(value: unknown): void {
  if (value === undefined) return;
  if (tracing()) record({ type: 'event', text: `returns ${show(value)}` });
  try {
    send({ type: 'result', thread: worker.index, value });
  } catch {
    send({ type: 'uncloneable', thread: worker.index });
  }
}

async function runBody(loaded: LoadedScenario, program: Program): Promise<void> {
  const state = await openState(loaded, worker.index);
  observeHeap();
  awaitNextPhase();
  const result = await settle(loaded.body(state, worker.index, program));
  const value = detectsRaces ? withRealViews(result) : result;
  step(Location.NONE, 0);
  sendResult(value);
  execution.finished[worker.index] = 1;
  // Like a worker in a pool, the thread stays alive, keeps what it holds, and serves its timers.
  await turnUntil((): boolean => false);
}

export async function serveRuns(loaded: LoadedScenario, port: MessagePort): Promise<void> {
  let program: Program = [];
  port.postMessage('loaded');
  suspend();
  while (control[Control.PHASE] !== Phase.CLOSED) {
    for (let got = receiveMessageOnPort(port); got !== undefined; got = receiveMessageOnPort(port)) {
      program = got.message;
    }
    joinRun();
    execution.needsUnwind[worker.index] = 1;
    await runBody(loaded, program).catch(fail);
    if (control[Control.EPOCH] !== worker.epoch) continue;
    await flushRealLoop();
    resume(coordinatorId());
    suspend();
  }
  port.close();
}
