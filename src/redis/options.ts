/** What `replicate` takes and reports. */

import { checkDuration, checkInteger, checkOptions, checkType } from '../common/checks.js';
import { InvalidArgumentError } from '../common/errors.js';
import { heapUsage } from '../heap/stats.js';
import type { Loader } from '../refresh/loader.js';
import { DEFAULT_TIMEOUT_MS } from '../refresh/options.js';
import type { RefreshStatus } from '../refresh/refresher.js';
import { Endpoint, type EndpointOptions } from './client/endpoint.js';
import { Keys } from './client/keys.js';

/** `Data` is what `load` returns, and `View` what `validate` sees. All times are in milliseconds. */
export interface ReplicateOptions<Data, View, Previous = View> extends EndpointOptions {
  /** Fetches the next version, as for `keepFresh`. One process of those that give it runs it. */
  readonly load?: Loader<Data> | undefined;
  /** From the end of one load to the start of the next, anywhere in the fleet. Required with `load`. */
  readonly every?: number | undefined;
  /**
   * Runs once a load, before anything is written to Redis; throwing, rejecting or returning `false` refuses
   * `next`. Without `load` it judges each version that arrives, unless that version is pinned.
   */
  readonly validate?: ((next: View, previous: Previous) => unknown) | undefined;
  /** Told of each failure, in the active thread. By default each new kind of failure is a process warning. */
  readonly onError?: ((error: unknown) => unknown) | undefined;
  /** Allowed for loading, validating and uploading a version. By default ten minutes. */
  readonly timeout?: number | undefined;
  /** Between looks at Redis, which catch missed announcements. By default 1,000, or `every` if that is less. */
  readonly poll?: number | undefined;
  /** How long a silent producer keeps its place. By default three times `every`, within 3 to 15 seconds. */
  readonly lease?: number | undefined;
  /** Allowed for Redis to answer one command, for each 64 KiB that it carries. By default 5,000. */
  readonly commandTimeout?: number | undefined;
  /** How many of the newest versions the producer keeps in Redis, from 2 to 1,000. By default 5. */
  readonly keep?: number | undefined;
  /** The most uncompressed bytes accepted for one version. By default four times the heap's `maxBytes`. */
  readonly maxBytes?: number | undefined;
  /** Starts every key, so that fleets can share a server. By default `onecopy`. */
  readonly prefix?: string | undefined;
  /** Goes before `prefix`. By default the `keyPrefix` of `client`, if it has one; `''` overrides that. */
  readonly keyPrefix?: string | undefined;
}

/**
 * The same in every thread of a process, except where a field says "this". `successes` counts this process's
 * loads and the versions it has received; `failures` its failed loads, downloads and polls. `age` is the time
 * since a load, in any process, last showed the version served here to be current.
 */
export interface ReplicationStatus extends RefreshStatus {
  readonly role: 'producer' | 'follower';
  /** Whether the last look at Redis succeeded. */
  readonly connected: boolean;
  /** Milliseconds since one last did. */
  readonly sinceContact: number | undefined;
  /** The fleet's number for the version served here, or 0. `version` counts this process's publications. */
  readonly fleetVersion: number;
  /** The newest version in Redis, or 0. */
  readonly latestVersion: number;
  readonly pinnedVersion: number | undefined;
  /** The producer's `host:pid`, if there is one. */
  readonly producer: string | undefined;
}

export interface Settings {
  readonly endpoint: Endpoint;
  readonly keys: Keys;
  /** Where the name would be without the client's `keyPrefix`, if that applies. */
  readonly unprefixedKeys: Keys | undefined;
  readonly load: Loader<unknown> | undefined;
  readonly validate: ((next: unknown, previous: unknown) => unknown) | undefined;
  readonly onError: ((error: unknown) => unknown) | undefined;
  readonly every: number;
  readonly timeout: number;
  readonly poll: number;
  readonly lease: number;
  readonly commandTimeout: number;
  readonly keep: number;
  readonly maxBytes: number;
}

export const DEFAULT_COMMAND_TIMEOUT_MS: number = 5000;
const OPTIONS: readonly (keyof ReplicateOptions<unknown, unknown>)[] = [
  'url',
  'tls',
  'client',
  'prefix',
  'keyPrefix',
  'load',
  'every',
  'validate',
  'onError',
  'timeout',
  'poll',
  'lease',
  'commandTimeout',
  'keep',
  'maxBytes',
];
const DAY_MS: number = 86_400_000;

function clamp(value: number, least: number, most: number): number {
  return Math.min(Math.max(Math.ceil(value), least), most);
}

export function checkSettings(name: string, options: ReplicateOptions<unknown, unknown>): Settings {
  if (typeof options !== 'object' || options === null) {
    // Not quoted: it may well be a URL with a password.
    throw new InvalidArgumentError(name, 'replicate() needs options like { url, load, every }.');
  }
  checkOptions(name, options, OPTIONS);
  const { url, tls, client, prefix, keyPrefix, load, validate, onError, every } = options;
  for (const [option, value] of Object.entries({ load, validate, onError }))
    checkType(name, option, value, 'function');
  const period = load === undefined && every === undefined ? Infinity : checkDuration(name, 'every', every);
  const {
    timeout = DEFAULT_TIMEOUT_MS,
    poll = clamp(period, 10, 1000),
    lease = clamp(3 * period, 3000, 15_000),
    commandTimeout = DEFAULT_COMMAND_TIMEOUT_MS,
    keep = 5,
    maxBytes = 4 * heapUsage().maxBytes,
  } = options;
  const endpoint = new Endpoint(name, { url, tls, client });
  const inherited = keyPrefix === undefined ? endpoint.keyPrefix : '';
  return {
    endpoint,
    keys: new Keys(name, prefix, keyPrefix ?? inherited),
    unprefixedKeys: inherited === '' ? undefined : new Keys(name, prefix),
    load,
    validate,
    onError,
    every: period,
    timeout: checkDuration(name, 'timeout', timeout),
    poll: checkInteger(name, 'poll', poll, 1, DAY_MS),
    lease: checkInteger(name, 'lease', lease, 100, DAY_MS),
    commandTimeout: checkInteger(name, 'commandTimeout', commandTimeout, 10, DAY_MS),
    keep: checkInteger(name, 'keep', keep, 2, 1000),
    maxBytes: checkInteger(name, 'maxBytes', maxBytes, 1, Number.MAX_SAFE_INTEGER),
  };
}
