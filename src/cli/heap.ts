/** `onecopy heap`: looks into a shared heap from outside. */

import { listHeaps, removeHeap } from '../shm/internal/admin.js';
import { heapFile, heapFolder } from '../shm/internal/heap-file.js';
import { unsupportedPlatform } from '../shm/internal/requirements.js';
import { enter } from '../shm/share-heap.js';
import { misuse, readFlags, runCommand } from './command.js';
import { formatList, formatStatus, formatValue, toJson } from './heap/report.js';
import { heapStatus } from './heap/status.js';
import { readObject } from './heap/value.js';

const HELP: string = `Usage: onecopy heap list                    show this user's heaps
       onecopy heap status NAME             show members, objects, who holds and awaits each lock, and refreshers
       onecopy heap get NAME OBJECT [KEY]   show an object's value, or one entry, field or element of it
       onecopy heap remove NAME             remove the file that killed processes left behind

  --dir DIR  the dir given to shareHeap() (default: $ONECOPY_HEAP_DIR, or as in shareHeap)
  --json     print JSON

KEY is tried as text, then as a number, then as a bigint. Put -- before an argument that starts with a dash.
No object is changed. Exits with 0 on success, 1 if it could not be done, and 2 if the command is wrong.`;

const FLAGS = {
  dir: { type: 'string' },
  json: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

/** How many arguments may follow each verb. */
const ARITIES: ReadonlyMap<string, readonly number[]> = new Map([
  ['list', [0]],
  ['status', [1]],
  ['get', [2, 3]],
  ['remove', [1]],
]);

function perform(args: string[]): string {
  const { values, positionals } = readFlags(args, FLAGS);
  if (values.help) return HELP;
  const [verb, name, object, key] = positionals;
  if (!ARITIES.get(verb)?.includes(positionals.length - 1)) {
    misuse('give list, status NAME, get NAME OBJECT [KEY] or remove NAME.');
  }
  const unsupported = unsupportedPlatform();
  if (unsupported !== undefined) throw unsupported;
  const folder = heapFolder(values.dir ?? (process.env.ONECOPY_HEAP_DIR || undefined));
  if (verb === 'list') return values.json ? toJson(listHeaps(folder)) : formatList(folder, listHeaps(folder));
  const file = heapFile(name, folder);
  if (verb === 'remove') {
    removeHeap(file);
    return values.json ? toJson({ name, file, removed: true }) : `Removed ${file}`;
  }
  enter(file, undefined, false);
  if (verb === 'get') return (values.json ? toJson : formatValue)(readObject(object, key));
  return values.json ? toJson({ name, file, ...heapStatus() }) : formatStatus(name, heapStatus());
}

export function run(args: string[]): Promise<number> {
  return runCommand('heap', () => perform(args));
}
