/** What every loader of a file does: it finds out whether the file has changed, and remembers what it published. */
import { createHash } from 'node:crypto';
import { type LoadContext, type Loader, readingFile, UNCHANGED } from '../../refresh/loader.js';
import { identityOf, type Source, statFile } from '../input/source.js';
import { checkFileOptions, type FileOptions, type StandardSchema } from '../options.js';
import { type FileEnding, ParseContext } from './context.js';
import { absolutePath, checkFormat, fromOneVersion, lastOf } from './entries.js';

/** What was last published, as any thread finds it in the load's context. */
type Stamp = [
  settings: string,
  identity: string,
  inode: string,
  size: string,
  ending: FileEnding,
  digest: string,
];

/** Reads one version of the file, and calls `done` if all went well. */
type Read = (context: ParseContext, load: LoadContext, done: (source: Source) => void) => unknown;

/** For each file, the schemas that this thread has read it with, numbered in that order. */
const schemas: Map<string, { count: number; numbers: WeakMap<StandardSchema, number> }> = new Map();

/** A schema has no name. Threads that run the same code give it the same number. */
function numberOf(file: string, schema: StandardSchema): number {
  const known = schemas.get(file) ?? { count: 0, numbers: new WeakMap() };
  schemas.set(file, known);
  if (!known.numbers.has(schema)) known.numbers.set(schema, ++known.count);
  return known.numbers.get(schema) as number;
}

/** A file that was only touched, or saved again as it was, is hashed and not parsed. */
function digested(context: ParseContext): Promise<Source> {
  return lastOf(
    fromOneVersion(context, async function* hash(source: Source): AsyncGenerator<Source> {
      for await (const _ of source.chunks());
      yield source;
    }),
  );
}

/** A loader that calls `read` unless the file is as it was when last published. */
export function fileLoader(path: string | URL, given: FileOptions, read: Read): Loader<unknown> {
  const options = checkFileOptions(given);
  const file = absolutePath(path);
  const format = checkFormat(file, options);
  // The same file read with other options is other data.
  const settings = createHash('sha256')
    .update(JSON.stringify([file, { ...options, schema: options.schema && numberOf(file, options.schema) }]))
    .digest('base64url');

  return readingFile(file, async (load: LoadContext): Promise<unknown> => {
    const context = new ParseContext(file, format, options, load.name, load.signal);
    const done = ({ identity, inode, size, ending, digest }: Source): void => {
      load.setStamp(([settings, identity, inode, `${size}`, ending, `${digest}`] satisfies Stamp).join(' '));
    };
    const stamp = load.stamp?.split(' ') as Stamp | undefined;
    if (stamp?.[0] === settings) {
      const [, identity, inode, size, ending, digest] = stamp;
      context.previous = { inode, size: Number(size), ending };
      const stats = await statFile(context);
      if (identityOf(stats) === identity) return UNCHANGED;
      const touched = `${stats.size}` === size ? await digested(context) : undefined;
      if (touched !== undefined && touched.digest === digest) {
        done(touched);
        return UNCHANGED;
      }
    }
    return read(context, load, done);
  });
}
