/** Runs one schedule at a time, from the coordinator. */

import type { MessagePort } from 'node:worker_threads';
import { formatHeap } from '../../heap/create.js';
import { Format, Header } from '../../heap/layout.js';
import { verifyHeap } from '../../heap/verify.js';
import { reportExit } from '../intercept/environment.js';
import { findRace, type Race } from '../races/detector.js';
import { resume, suspend, tellCaller } from './context-switch.js';
import { flushRealLoop, runDry, settle } from './event-loop.js';
import { Control, Phase, type Schedule, Status, StopReason } from './execution.js';
import type { LoadedScenario } from './loaded-scenario.js';
import type { ThreadMessage } from './messages.js';
import { collect } from './messages.js';
import { fail, openState } from './model-thread.js';
import { awaitNextPhase } from './scheduler.js';
import type { Memory, Program } from './types.js';
import { config, execution, joinRun, worker } from './worker-state.js';

export interface RunResult {
  readonly stopReason: StopReason;
  /** Whether the threads' bodies had started. */
  readonly started: boolean;
  readonly messages: readonly ThreadMessage[];
  readonly race: Race | undefined;
}

interface RunOptions {
  /** The seed for choices that the schedule leaves open, if they are to be random. */
  readonly sample?: number;
  readonly traced?: boolean;
  /** A race that this schedule is known to have. The trace then has both its lines. */
  readonly race?: Race | undefined;
}

const { control, status } = execution;
/** Not 0, which code tends to use for "never". */
const START_MS: number = 1000;

export class Runner {
  readonly loaded: LoadedScenario;
  readonly #ports: readonly MessagePort[];
  #program: Program = [];

  constructor(loaded: LoadedScenario, ports: readonly MessagePort[]) {
    this.loaded = loaded;
    this.#ports = ports;
  }

  get program(): Program {
    return this.#program;
  }

  set program(program: Program) {
    this.#program = program;
    for (const port of this.#ports) port.postMessage(program);
    tellCaller({ type: 'program', program });
  }

  async run(schedule: Schedule, options: RunOptions = {}): Promise<RunResult> {
    this.#reset(schedule, options);
    let messages: ThreadMessage[] = [];
    try {
      const state = await openState(this.loaded, undefined);
      await settle(this.loaded.setup(state, this.#program));
      status.fill(Status.READY, 0, worker.index);
      awaitNextPhase();
      messages = collect(this.#ports);
      await this.#verify(state, messages);
    } catch (error) {
      fail(error);
    }
    await this.#unwindThreads();
    const unused = control[Control.SCHEDULE_POSITION] < schedule.length && options.sample === undefined;
    // What follows a race, be it another failure, is only its consequence.
    const race = findRace(execution.accesses, control[Control.ACCESSES], worker.index);
    const stopReason = race === undefined ? control[Control.STOP_REASON] : StopReason.RACE;
    return {
      stopReason: stopReason === StopReason.PASSED && unused ? StopReason.DIVERGED : stopReason,
      started: control[Control.STEPS] > 0,
      messages: messages.concat(collect(this.#ports)),
      race,
    };
  }

  /** Lets the other workers go. */
  close(): void {
    control[Control.PHASE] = Phase.CLOSED;
    control[Control.EPOCH]++;
    for (let index = 0; index < worker.index; index++) resume(index);
  }

  #reset(schedule: Schedule, { sample = 0, traced = false, race }: RunOptions): void {
    control[Control.EPOCH]++;
    control[Control.PHASE] = Phase.OPENING;
    control[Control.RUNNING] = worker.index;
    control[Control.STOP_REASON] = StopReason.PASSED;
    control[Control.STEPS] = control[Control.TICKS] = control[Control.LAST_PROGRESS] = 0;
    control[Control.SCHEDULE_POSITION] = control[Control.WAITER_TOP] = control[Control.TICKETS] = 0;
    control[Control.DESTROYS] =
      control[Control.ACCESSES] =
      control[Control.WRITES] =
      control[Control.EVENTS] =
        0;
    control[Control.SUSPECT_A] = race?.[0].from ?? -1;
    control[Control.SUSPECT_B] = race?.[1].from ?? -1;
    control[Control.SCHEDULE_LENGTH] = schedule.length;
    control[Control.STEP_LIMIT] = config.settings.maxSteps;
    control[Control.SEED] = config.settings.seed;
    control[Control.SAMPLE] = sample;
    control[Control.TRACING] = Number(traced);
    execution.schedule.set(schedule.slice(0, execution.schedule.length));
    execution.clock[0] = START_MS;
    for (const column of [execution.finished, execution.streak, execution.needsUnwind]) column.fill(0);
    status.fill(Status.AT_BARRIER);
    status[worker.index] = Status.READY;
    joinRun();
    const { heap, buffer } = worker.memory as Memory;
    const committed = new Uint32Array(heap, 0, Header.WORDS)[Header.COMMITTED];
    new Uint8Array(heap, 0, committed * Format.UNIT_BYTES).fill(0);
    new Uint8Array(buffer).fill(0);
    formatHeap(heap, this.loaded.fixture.heap);
  }

  async #verify(state: unknown, messages: readonly ThreadMessage[]): Promise<void> {
    const killed: number[] = [];
    for (let index = 0; index < worker.index; index++) if (status[index] === Status.DEAD) killed.push(index);
    untraced((): void => killed.forEach(reportExit));
    await settle(this.loaded.verify(state, messages, killed, this.#program));
    await runDry();
    if (this.loaded.fixture.heap?.verify) untraced(verifyHeap);
  }

  /** Gets what is left of the run off every worker's stack, before its memory is wiped. */
  async #unwindThreads(): Promise<void> {
    control[Control.PHASE] = Phase.OVER;
    if (worker.unwinding) await flushRealLoop();
    worker.unwinding = true;
    for (let index = 0; index < worker.index; index++) {
      if (execution.needsUnwind[index] === 0) continue;
      resume(index);
      suspend();
    }
  }
}

function untraced(action: () => unknown): void {
  const traced = control[Control.TRACING];
  control[Control.TRACING] = 0;
  try {
    action();
  } finally {
    control[Control.TRACING] = traced;
  }
}
