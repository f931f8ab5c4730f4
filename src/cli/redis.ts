/** `onecopy redis`: shows a fleet's versions, and rolls it back. */
import { readFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import { fleetStatus, pin, unpin } from '../redis/admin.js';
import { Connection } from '../redis/client/connection.js';
import { Endpoint } from '../redis/client/endpoint.js';
import { Keys } from '../redis/client/keys.js';
import { Store } from '../redis/client/store.js';
import { DEFAULT_COMMAND_TIMEOUT_MS } from '../redis/options.js';
import { misuse, readFlags, runCommand } from './command.js';
import { formatStatus } from './redis-report.js';

const HELP: string = `Usage: onecopy redis status NAME [--json]   show the versions, the producer and the followers
       onecopy redis pin NAME VERSION       make every process serve that version
       onecopy redis unpin NAME             go back to serving the latest

  --url URL          redis://user:password@host:port/database, or rediss://... (default: $REDIS_URL)
  --prefix PREFIX    the prefix given to replicate() (default: onecopy)
  --key-prefix TEXT  the keyPrefix of replicate() or of its client (default: none)
  --ca FILE          for TLS: the certificate authority to trust
  --cert FILE        for TLS: the client's certificate, with --key FILE

Other users can see a command line, so prefer REDIS_URL for a URL with a password.
Exits with 0 on success, 1 if Redis could not do it, and 2 if the command is wrong.`;

const FLAGS = {
  url: { type: 'string' },
  prefix: { type: 'string' },
  'key-prefix': { type: 'string' },
  ca: { type: 'string' },
  cert: { type: 'string' },
  key: { type: 'string' },
  json: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

type Action = (store: Store) => Promise<string>;

function readTls(files: Record<string, string | undefined>): ConnectionOptions | undefined {
  const tls: Record<string, Buffer> = {};
  for (const [flag, path] of Object.entries(files)) {
    try {
      if (path !== undefined) tls[flag] = readFileSync(path);
    } catch (error) {
      misuse(`the file of --${flag} cannot be read (${(error as NodeJS.ErrnoException).code}).`);
    }
  }
  return Object.keys(tls).length === 0 ? undefined : tls;
}

function actionOf(verb: string | undefined, rest: string[], json: boolean): Action {
  if (verb === 'status' && rest.length === 0) {
    return async (store: Store): Promise<string> => {
      const status = await fleetStatus(store);
      return json ? JSON.stringify(status, null, 2) : formatStatus(status);
    };
  }
  if (verb === 'unpin' && rest.length === 0) {
    return async (store: Store): Promise<string> => {
      const { pinned, latest } = await unpin(store);
      const outcome = pinned === 0 ? 'No version was pinned' : `Unpinned version ${pinned}`;
      return json
        ? JSON.stringify({ pinned: null, latest })
        : `${outcome}. The fleet serves the latest, version ${latest}.`;
    };
  }
  if (verb !== 'pin') return misuse('give status NAME, pin NAME VERSION or unpin NAME.');
  if (rest.length !== 1 || !/^[1-9]\d{0,13}$/.test(rest[0]))
    misuse('pin takes a name and a version that status lists.');
  return async (store: Store): Promise<string> => {
    const { pinned, latest } = await pin(store, Number(rest[0]));
    return json
      ? JSON.stringify({ pinned, latest })
      : `Pinned version ${pinned}. The fleet serves it until unpin; the latest is ${latest}.`;
  };
}

async function perform(args: string[]): Promise<string> {
  const { values, positionals } = readFlags(args, FLAGS);
  if (values.help) return HELP;
  const [verb, name, ...rest] = positionals;
  const action = actionOf(verb, rest, values.json === true);
  if (!name) misuse('give the name of the replicated object.');
  if (/^rediss?:\/\/.*@/.test(name)) misuse('a URL goes in --url or REDIS_URL.');
  const url = values.url ?? (process.env.REDIS_URL || misuse('say where Redis is, with --url or REDIS_URL.'));
  const tls = readTls({ ca: values.ca, cert: values.cert, key: values.key });
  const keys = new Keys(name, values.prefix, values['key-prefix']);
  const connection = new Connection(new Endpoint(name, { url, tls }), DEFAULT_COMMAND_TIMEOUT_MS);
  // Connections keep no process alive.
  const keepAlive = setInterval((): void => {}, DEFAULT_COMMAND_TIMEOUT_MS);
  try {
    return await action(new Store(name, keys, connection));
  } finally {
    connection.close();
    clearInterval(keepAlive);
  }
}

export function run(args: string[]): Promise<number> {
  return runCommand('redis', () => perform(args));
}
