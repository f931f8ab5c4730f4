/** The life of a worker that plays one of the scenario's threads, in one run after another. */
import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { awaitBaton, giveBaton, halt } from './baton.js';
import { nameState } from './calls.js';
import { flushRealLoop, settle, turnUntil } from './event-loop.js';
import { send } from './mail.js';
import type { Program } from './messages.js';
import { hold, step } from './scheduler.js';
import type { Script } from './script.js';
import { directorSeat, joinRun, type Memory, seat, stage } from './seat.js';
import { Cell, Control, Ending, Phase } from './stage.js';
import { openDeferred } from './stand-ins.js';
import { thrownOf } from './thrown.js';
import { note, show, tracing } from './tracer.js';

const { control } = stage;

export async function openState({ fixture }: Script, thread: number | undefined): Promise<unknown> {
  const imported = openDeferred();
  const state = await settle(fixture.open?.({ buffer: (seat.memory as Memory).buffer, thread }));
  if (control[Control.TRACING] !== 0 || seat.epoch === 1)
    for (const part of [state, ...imported]) nameState(part);
  return state;
}

/** Ends the run because of `error`, unless that only comes from the run's being over. */
export function fail(error: unknown): void {
  if (seat.unwinding) return;
  const thrown = thrownOf(error);
  if (tracing()) note({ type: 'event', text: `throws ${show(error)}`, site: thrown.site });
  send({ type: 'thrown', seat: seat.index, thrown });
  try {
    halt(Ending.THREW);
  } catch {
    // Halting unwinds the stack, and there is nothing left on it.
  }
}

function sendResult(value: unknown): void {
  if (value === undefined) return;
  if (tracing()) note({ type: 'event', text: `returns ${show(value)}` });
  try {
    send({ type: 'result', seat: seat.index, value });
  } catch {
    send({ type: 'uncloneable', seat: seat.index });
  }
}

async function play(script: Script, program: Program): Promise<void> {
  const state = await openState(script, seat.index);
  hold();
  const result = await settle(script.body(state, seat.index, program));
  step(Cell.NONE, 0);
  sendResult(result);
  stage.finished[seat.index] = 1;
  // Like a worker in a pool, the thread stays alive, keeps what it holds, and serves its timers.
  await turnUntil((): boolean => false);
}

export async function act(script: Script, port: MessagePort): Promise<void> {
  let program: Program = [];
  port.postMessage('loaded');
  awaitBaton();
  while (control[Control.PHASE] !== Phase.CLOSED) {
    for (let got = receiveMessageOnPort(port); got !== undefined; got = receiveMessageOnPort(port)) {
      program = got.message;
    }
    joinRun();
    stage.deep[seat.index] = 1;
    await play(script, program).catch(fail);
    if (control[Control.EPOCH] !== seat.epoch) continue;
    await flushRealLoop();
    giveBaton(directorSeat());
    awaitBaton();
  }
}
