/**
 * Deadlock detection by path pushing in a distributed wait-for graph. It ends asynchronous loads that wait for each
 * other, and never fails a call that would have finished.
 *
 * The wait-for graph has an edge from a load to each flight that a call in its async context is waiting for. Such an
 * edge is only a suspicion: the loader may not await that call (a prefetch), or the call may merely have inherited
 * the context (a callback of a connection that the loader opened). A thread sees its own edges, in all caches. For
 * each of its loads that other threads follow it also publishes, in `Flight.AWAITS`, the flights that the load leads
 * to, so a cycle through several threads shows after a few rounds. Nothing is done for calls that wait only briefly.
 *
 * Whether a cycle is real is settled by experiment. A call that has been on one for two seconds runs a trial: its own
 * copy of the load, which stores nothing. A call from the trial to another flight of the cycle runs a trial in turn,
 * and one that comes back to a key on its own path is refused with `ERR_DEADLOCK`. If every edge was real, that error
 * comes up through every loader to the first call. If any was not, the trial ends with a value. All along, each call
 * goes on following its flight, and takes whichever comes first.
 */

import { describe, HeapFullError, OnecopyError } from '../../common/errors.js';
import type { Ref } from '../../heap/layout.js';
import { loadRef, wordOf, words } from '../../heap/memory.js';
import { retireLater } from '../../heap/reclaim/limbo.js';
import { inReadSection, write } from '../../heap/reclaim/sections.js';
import { onDetach, self } from '../../heap/self.js';
import { StalledError } from '../../heap/wait/backoff.js';
import { host } from '../../platform/host.js';
import { decode } from '../../values/decode.js';
import { encode } from '../../values/encode.js';
import { readBack, storeValue, valueIn } from '../../values/value-block.js';
import { Flight } from '../store/layout.js';
import type { LoadRequest } from '../store/thread-state.js';
import { fieldOf, ownerOf } from './flights.js';
import { beginLoad, endLoad, runningLoad } from './load-context.js';
import { type Outcome, Purpose, RequestTo, Role } from './request.js';

export const ROUND_MS: number = 250;
const TRIAL_AFTER_MS: number = 2000;
/** A call that has only inherited a trial's context gets this long to finish in the ordinary way. */
const REFUSAL_AFTER_MS: number = 1000;
/** How often a trial is run that fails for some other reason. */
const MAX_TRIALS: number = 3;

/** One experiment, which serves all of this thread's calls that follow one flight. */
interface Experiment {
  /** The flights that the first one leads to. */
  readonly cycle: ReadonlySet<Ref>;
  refused: boolean;
}

/** The followers that have a load around them, and since when they have waited. */
const nested: Map<LoadRequest, number> = new Map();
const experiments: WeakMap<LoadRequest, Experiment> = new WeakMap();
/** The experiments in progress, by the flight that each stands in for, with the call that began it. */
const trials: Map<Ref, readonly [first: LoadRequest, outcome: Promise<Outcome>]> = new Map();
/** The flight for which a call has had its experiment. */
const tried: WeakMap<LoadRequest, Ref> = new WeakMap();
/** What this thread has published for its loads, as text. */
const published: Map<LoadRequest, string> = new Map();
let roundIsDue: boolean = false;

onDetach((): void => {
  for (const state of [nested, trials, published]) state.clear();
  roundIsDue = false;
});

export function ownResultError({ cache, key }: LoadRequest): OnecopyError {
  const message = `the load of ${describe(key)} needs its own result, directly or through other loads. Break the cycle.`;
  return new OnecopyError('ERR_DEADLOCK', cache.name, message);
}

function leaderAround(request: LoadRequest): LoadRequest | undefined {
  let load = runningLoad(request.within);
  while (load?.role === Role.TRIAL) load = runningLoad(load.within);
  return load;
}

/** What another thread's flight leads to, or `undefined` if it waits for nothing. */
function publishedFor(flight: Ref): readonly Ref[] | undefined {
  if (ownerOf(flight) === self.token) return undefined;
  return inReadSection((): Ref[] | undefined => {
    const list = loadRef(wordOf(flight) + Flight.AWAITS);
    return list === 0 ? undefined : (decode(valueIn(list)) as Ref[]);
  });
}

/** The edges that start in this thread, from the calls that have waited for a round. */
class Graph {
  readonly loads: LoadRequest[] = [];
  readonly #edges: Map<Ref, Set<Ref>> = new Map();
  readonly #reached: Map<Ref, Set<Ref>> = new Map();

  constructor(now: number) {
    for (const [follower, since] of nested) {
      if (follower.role !== Role.FOLLOWER || now - since < ROUND_MS) continue;
      for (
        let call = follower, load = leaderAround(call);
        load !== undefined;
        call = load, load = leaderAround(call)
      ) {
        const known = this.#edges.get(load.flight);
        this.#edges.set(load.flight, (known ?? new Set<Ref>()).add(call.flight));
        if (known !== undefined) break;
        this.loads.push(load);
      }
    }
  }

  /** The flights that `start` leads to, itself included, except those that wait for nothing. */
  reach(start: Ref): Set<Ref> {
    const reached = this.#reached.get(start) ?? new Set<Ref>();
    if (this.#reached.has(start)) return reached;
    const visited = new Set([start]);
    for (const flight of visited) {
      const own = this.#edges.get(flight);
      for (const next of own ?? []) visited.add(next);
      // What another thread lists is only compared: this thread may have no count on those flights.
      const listed = own === undefined ? publishedFor(flight) : [];
      if (listed !== undefined) for (const each of [flight, ...listed]) reached.add(each);
    }
    this.#reached.set(start, reached);
    return reached;
  }
}

function publish(load: LoadRequest, flights: readonly Ref[] | undefined): void {
  if (load.role === Role.LEADER && published.get(load) !== flights?.join()) {
    const list = flights && encode(undefined, flights);
    write(undefined, (): void => {
      retireLater(Atomics.exchange(words, wordOf(load.flight) + Flight.AWAITS, list ? storeValue(list) : 0));
    });
  }
  if (flights === undefined) published.delete(load);
  else published.set(load, flights.join());
}

/** Brings what other threads see of this one's edges up to date. A blocked thread has to call it itself. */
export function publishEdges(): Graph {
  const graph = new Graph(host.now());
  const followed = new Set(
    graph.loads.filter((load: LoadRequest): boolean => fieldOf(load.flight, Flight.FOLLOWED) !== 0),
  );
  try {
    for (const load of published.keys()) if (!followed.has(load)) publish(load, undefined);
    for (const load of followed) publish(load, [...graph.reach(load.flight)]);
  } catch (error) {
    if (!(error instanceof HeapFullError || error instanceof StalledError)) throw error;
  }
  return graph;
}

function follows(request: LoadRequest, flight: Ref): boolean {
  return request.role === Role.FOLLOWER && request.flight === flight;
}

function conclude(request: LoadRequest, flight: Ref, outcome: Outcome): void {
  if (!follows(request, flight)) return;
  try {
    // Each caller gets a frozen copy of its own, as from a flight.
    const { name } = request.cache;
    request.trialOutcome =
      'value' in outcome ? { value: readBack(name, encode(name, outcome.value)) } : outcome;
  } catch (error) {
    request.trialOutcome = { error };
  }
  request.wake?.();
}

async function runTrial(request: LoadRequest, experiment: Experiment): Promise<Outcome> {
  const load = request.leader?.load ?? request.load;
  if (load === undefined) {
    experiment.refused = true;
    return { error: ownResultError(request) };
  }
  const trial = new RequestTo(request.cache, request.key, load, Purpose.GET, request);
  trial.role = Role.TRIAL;
  experiments.set(trial, experiment);
  try {
    return { value: await beginLoad(trial) };
  } catch (error) {
    if (error instanceof OnecopyError && error.code === 'ERR_DEADLOCK') experiment.refused = true;
    return { error };
  } finally {
    trial.role = Role.DONE;
    endLoad(trial);
  }
}

function after(ms: number): Promise<void> {
  return new Promise((resolve: () => void): unknown => host.setTimer(resolve, ms, false));
}

async function runExperiment(request: LoadRequest, cycle: ReadonlySet<Ref>): Promise<Outcome> {
  for (let count = 1; ; count++) {
    const experiment = { cycle, refused: false };
    const outcome = await runTrial(request, experiment);
    if ('value' in outcome || experiment.refused || count === MAX_TRIALS) return outcome;
    await after(TRIAL_AFTER_MS);
    if (request.role !== Role.FOLLOWER) return outcome;
  }
}

function startExperiment(request: LoadRequest, cycle: ReadonlySet<Ref>): void {
  const { flight } = request;
  tried.set(request, flight);
  let trial = trials.get(flight);
  // Once the first call has left, the block may be that of another flight.
  if (trial === undefined || !follows(trial[0], flight)) {
    trial = [request, runExperiment(request, cycle)];
    trials.set(flight, trial);
  }
  trial[1].then((outcome: Outcome): void => {
    if (trials.get(flight) === trial) trials.delete(flight);
    conclude(request, flight, outcome);
  });
}

/** For a trial's call to a flight of its cycle. */
async function continueExperiment(request: LoadRequest, experiment: Experiment): Promise<void> {
  const { flight } = request;
  tried.set(request, flight);
  let onPath = runningLoad(request.within);
  while (
    onPath?.role === Role.TRIAL &&
    !(onPath.cache === request.cache && Object.is(onPath.key, request.key))
  )
    onPath = runningLoad(onPath.within);
  if (onPath?.role !== Role.TRIAL) {
    conclude(request, flight, await runTrial(request, experiment));
    return;
  }
  await after(REFUSAL_AFTER_MS);
  experiment.refused = true;
  conclude(request, flight, { error: ownResultError(request) });
}

function scheduleRound(): void {
  if (!roundIsDue) host.setTimer(round, ROUND_MS, false);
  roundIsDue = true;
}

function round(): void {
  roundIsDue = false;
  if (nested.size !== 0) scheduleRound();
  const graph = publishEdges();
  const now = host.now();
  for (const [request, since] of [...nested]) {
    if (
      request.role !== Role.FOLLOWER ||
      now - since < TRIAL_AFTER_MS ||
      tried.get(request) === request.flight
    )
      continue;
    const load = leaderAround(request);
    const cycle = graph.reach(request.flight);
    if (load !== undefined && cycle.has(load.flight)) startExperiment(request, cycle);
  }
}

/** Adds the edge of a follower, if it has a load around it. Pair it with `removeEdge`. */
export function addEdge(request: LoadRequest, blocking: boolean): void {
  const around = runningLoad(request.within);
  if (around === undefined) return;
  nested.set(request, host.now());
  if (blocking) return;
  scheduleRound();
  const experiment = experiments.get(around);
  if (experiment?.cycle.has(request.flight)) continueExperiment(request, experiment);
}

export function removeEdge(request: LoadRequest): void {
  nested.delete(request);
}
