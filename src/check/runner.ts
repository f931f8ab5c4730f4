/** Runs one schedule at a time, from the director's seat. */
import type { MessagePort } from 'node:worker_threads';
import { formatHeap } from '../heap/create.js';
import { Format, Header } from '../heap/layout.js';
import { verifyHeap } from '../heap/verify.js';
import { fail, openState } from './actor.js';
import { awaitBaton, giveBaton, tellCaller } from './baton.js';
import { announceDeath } from './environment.js';
import { flushRealLoop, runDry, settle } from './event-loop.js';
import { collect } from './mail.js';
import type { Letter, Program } from './messages.js';
import { hold } from './scheduler.js';
import type { Script } from './script.js';
import { briefing, joinRun, type Memory, seat, stage } from './seat.js';
import { Control, Ending, Phase, type Plan, Status } from './stage.js';

export interface Outcome {
  readonly ending: Ending;
  /** Whether the threads' bodies had started. */
  readonly started: boolean;
  readonly letters: readonly Letter[];
}

export interface RunOptions {
  /** The seed for choices that the plan leaves open, if they are to be random. */
  readonly sample?: number;
  readonly traced?: boolean;
}

const { control, status } = stage;
/** Not 0, which code tends to use for "never". */
const START_MS: number = 1000;

export class Runner {
  readonly script: Script;
  readonly #ports: readonly MessagePort[];
  #program: Program = [];

  constructor(script: Script, ports: readonly MessagePort[]) {
    this.script = script;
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

  async run(plan: Plan, options: RunOptions = {}): Promise<Outcome> {
    this.#reset(plan, options);
    let letters: Letter[] = [];
    try {
      const state = await openState(this.script, undefined);
      await settle(this.script.setup(state, this.#program));
      status.fill(Status.READY, 0, seat.index);
      hold();
      letters = collect(this.#ports);
      await this.#verify(state, letters);
    } catch (error) {
      fail(error);
    }
    await this.#clearSeats();
    const unused = control[Control.PLAN_POSITION] < plan.length && options.sample === undefined;
    const ending = control[Control.ENDING];
    return {
      ending: ending === Ending.PASSED && unused ? Ending.DIVERGED : ending,
      started: control[Control.STEPS] > 0,
      letters: letters.concat(collect(this.#ports)),
    };
  }

  /** Lets the other workers exit. */
  close(): void {
    control[Control.PHASE] = Phase.CLOSED;
    control[Control.EPOCH]++;
    for (let index = 0; index < seat.index; index++) giveBaton(index);
  }

  #reset(plan: Plan, { sample = 0, traced = false }: RunOptions): void {
    control[Control.EPOCH]++;
    control[Control.PHASE] = Phase.OPENING;
    control[Control.HOLDER] = seat.index;
    control[Control.ENDING] = Ending.PASSED;
    control[Control.STEPS] = control[Control.TICKS] = control[Control.LAST_PROGRESS] = 0;
    control[Control.PLAN_POSITION] = control[Control.WAITER_TOP] = control[Control.TICKETS] = 0;
    control[Control.DESTROYS] = 0;
    control[Control.PLAN_LENGTH] = plan.length;
    control[Control.STEP_LIMIT] = briefing.settings.maxSteps;
    control[Control.SEED] = briefing.settings.seed;
    control[Control.SAMPLE] = sample;
    control[Control.TRACING] = Number(traced);
    stage.plan.set(plan.slice(0, stage.plan.length));
    stage.clock[0] = START_MS;
    for (const column of [stage.finished, stage.streak, stage.deep]) column.fill(0);
    status.fill(Status.HELD);
    status[seat.index] = Status.READY;
    joinRun();
    const { heap, buffer } = seat.memory as Memory;
    const committed = new Uint32Array(heap, 0, Header.WORDS)[Header.COMMITTED];
    new Uint8Array(heap, 0, committed * Format.UNIT_BYTES).fill(0);
    new Uint8Array(buffer).fill(0);
    formatHeap(heap, this.script.fixture.heap);
  }

  async #verify(state: unknown, letters: readonly Letter[]): Promise<void> {
    const killed: number[] = [];
    for (let index = 0; index < seat.index; index++) if (status[index] === Status.DEAD) killed.push(index);
    untraced((): void => killed.forEach(announceDeath));
    await settle(this.script.verify(state, letters, killed, this.#program));
    await runDry();
    if (this.script.fixture.heap?.verify) untraced(verifyHeap);
  }

  /** Gets what is left of the run off every worker's stack, before its memory is wiped. */
  async #clearSeats(): Promise<void> {
    control[Control.PHASE] = Phase.OVER;
    if (seat.unwinding) await flushRealLoop();
    seat.unwinding = true;
    for (let index = 0; index < seat.index; index++) {
      if (stage.deep[index] === 0) continue;
      giveBaton(index);
      awaitBaton();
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
