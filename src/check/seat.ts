/** What one of the checker's workers knows about itself. */
import { type MessagePort, workerData } from 'node:worker_threads';
import type { Settings } from './options.js';
import { Control, type Stage } from './stage.js';

/** The memory that a scenario runs on. It is wiped before each schedule. */
export interface Memory {
  readonly heap: SharedArrayBuffer;
  readonly buffer: SharedArrayBuffer;
}

export interface Briefing {
  readonly url: string;
  readonly settings: Settings;
  readonly stage: Stage;
  readonly directs: boolean;
}

/** Sent to each of the other workers once the director has learnt from the scenario what it needs. */
export interface Role {
  readonly index: number;
  readonly memory: Memory;
  readonly port: MessagePort;
}

interface Seat {
  index: number;
  memory: Memory | undefined;
  /** To the director, unless this is it. */
  port: MessagePort | undefined;
  /** The run that this worker is taking part in, or 0 while it loads the scenario. */
  epoch: number;
  /** Whether its run is over, so that whatever is left of it must be got off the stack. */
  unwinding: boolean;
  /** When the `timeout` of the blocking call in progress ends, or 0. */
  callDeadline: number;
  /** Whether a call to the library has begun, and has yet to take a step. */
  entering: boolean;
}

export const briefing: Briefing = workerData;
export const stage: Stage = briefing.stage;

export const seat: Seat = {
  index: 0,
  memory: undefined,
  port: undefined,
  epoch: 0,
  unwinding: false,
  callDeadline: 0,
  entering: false,
};

/** The functions of `Atomics` as they were before the checker replaced them. */
export const realAtomics: typeof Atomics = Object.create(null, Object.getOwnPropertyDescriptors(Atomics));

/** The seat that runs `setup` and `verify`. */
export function directorSeat(): number {
  return stage.control[Control.THREADS];
}

const resets: (() => void)[] = [];

/** Registers how to forget the previous run. */
export function onNewRun(reset: () => void): void {
  resets.push(reset);
}

export function joinRun(): void {
  for (const reset of resets) reset();
  seat.epoch = stage.control[Control.EPOCH];
  seat.unwinding = false;
  seat.callDeadline = 0;
}
