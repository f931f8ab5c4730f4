/** Turns a failed schedule into a `Failure`, by running it again with tracing on. */

import { printable } from '../../common/printable.js';
import type { Failure, TraceRow } from '../result.js';
import { refuse } from '../runtime/context-switch.js';
import { Control, MAX_ACCESSES, Status, StopReason } from '../runtime/execution.js';
import type { ThreadMessage, TraceEvent } from '../runtime/messages.js';
import type { Runner, RunResult } from '../runtime/runner.js';
import { config, coordinatorId, execution } from '../runtime/worker-state.js';
import type { Finding } from '../search/search.js';
import { accessesOf, describeRace, eventsUpTo } from './race.js';
import { formatToken } from './replay-token.js';
import { formatTable } from './table.js';
import { TraceBuilder } from './trace-builder.js';

type Verdict = Pick<Failure, 'kind' | 'message' | 'stack' | 'accesses'>;

const { settings } = config;

function describeThreads(trace: TraceBuilder, stopReason: StopReason): string {
  const lines: string[] = [];
  for (let index = 0; index <= coordinatorId(); index++) {
    const status = execution.status[index];
    if (status === Status.AT_BARRIER) continue;
    const who = index === coordinatorId() ? 'verify' : `thread ${index}`;
    const place = trace.placeOf(index);
    const waits = stopReason === StopReason.DEADLOCK || status === Status.ASLEEP || status === Status.IDLE;
    if (status === Status.DEAD) lines.push(`${who} was terminated`);
    else if (execution.finished[index] !== 0 && status === Status.IDLE) lines.push(`${who} has finished`);
    else if (!waits) lines.push(`${who} keeps running${place === undefined ? '' : `, last in ${place}`}`);
    else if (status === Status.IDLE && !trace.isWaiting(index))
      lines.push(`${who} awaits a promise or a timer`);
    else lines.push(`${who} waits in ${place}`);
  }
  return lines.map((line: string): string => `\n  ${line}`).join('');
}

function verdictOf(
  { stopReason, messages, race }: RunResult,
  events: TraceEvent[],
  trace: TraceBuilder,
): Verdict {
  if (race !== undefined) {
    const accesses = accessesOf(race, events);
    return { kind: 'race', message: describeRace(race, accesses), accesses };
  }
  for (const message of messages) if (message.type === 'thrown') return message.thrown;
  if (stopReason === StopReason.DEADLOCK) {
    return { kind: 'deadlock', message: `no thread can go on:${describeThreads(trace, stopReason)}` };
  }
  const steps =
    execution.control[execution.control[Control.STEPS] === settings.maxSteps ? Control.STEPS : Control.TICKS];
  const spent =
    execution.control[Control.ACCESSES] === MAX_ACCESSES
      ? `${MAX_ACCESSES} accesses to shared memory`
      : `${steps} steps`;
  const message = `the threads had not finished after ${spent}:${describeThreads(trace, stopReason)}`;
  return { kind: 'livelock', message };
}

export async function explain(runner: Runner, { outcome, schedule }: Finding): Promise<Failure> {
  const traced = await runner.run(schedule, { traced: true, race: outcome.race });
  const all = traced.messages.flatMap((message: ThreadMessage): TraceEvent[] =>
    message.type === 'trace' ? [message.event] : [],
  );
  const events = traced.race === undefined ? all : eventsUpTo(traced.race, all);
  const trace = new TraceBuilder(events, coordinatorId(), settings.internals);
  const { kind, message, stack, accesses } = verdictOf(
    traced.stopReason === outcome.stopReason ? traced : outcome,
    events,
    trace,
  );
  if (!outcome.started) {
    const reason = outcome.stopReason === StopReason.THREW ? `threw ${message}` : 'never finished.';
    refuse(`open() or setup() ${reason}`, Object.assign(new Error(), { stack }));
  }
  const replay = formatToken({
    seed: settings.seed,
    races: settings.races,
    schedule,
    program: runner.program,
  });
  const shown = trace.rows.map((row: TraceRow): TraceRow => ({ ...row, text: printable(row.text) }));
  return {
    kind,
    message,
    trace: formatTable(shown, coordinatorId()),
    rows: trace.rows,
    replay,
    stack,
    ...(accesses && { accesses }),
  };
}
