/** Finds the scenario's file and line in a stack trace. */
import { existsSync, readFileSync } from 'node:fs';
import { SourceMap, type SourceMapping } from 'node:module';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CHECKER_URL, LIBRARY_URL } from '../paths.js';

interface Site {
  /** The innermost frame of the scenario's own code, as `file:line`. */
  readonly site: string | undefined;
  /** The innermost frame of the library, if the scenario's code is not inside that. */
  readonly source: string | undefined;
  /** The name of the outermost such frame. */
  readonly entry: string | undefined;
}

interface Frame {
  readonly name: string | undefined;
  readonly file: string;
  readonly row: number;
  readonly column: number;
}

const CHECKER: string = fileURLToPath(CHECKER_URL);
const LIBRARY: string = fileURLToPath(LIBRARY_URL);
/** Where the library's frames are under `--enable-source-maps`. */
const SOURCE: string = LIBRARY.replace(/dist.(cjs.)?$/, `src${sep}`);
const START: string = process.cwd();
const FRAME: RegExp = /^\s+at (?:async )?(?:(.+?) \()?(.+?):(\d+):(\d+)\)?$/;
const STACK_FRAMES: number = 100;

function framesOf(stack: string): Frame[] {
  return stack.split('\n').flatMap((line: string): Frame[] => {
    const [, name, place, row, column] = FRAME.exec(line) ?? [];
    if (place === undefined) return [];
    return [
      {
        name,
        file: place.startsWith('file:///') ? fileURLToPath(place) : place,
        row: Number(row),
        column: Number(column),
      },
    ];
  });
}

function isChecker(file: string): boolean {
  return file.startsWith(CHECKER) || file.startsWith(`${SOURCE}check${sep}`);
}

/** By built file. */
const maps: Map<string, SourceMap | undefined> = new Map();

/** A frame of the library's as a line of its source, or of its build if the source map has been removed. */
function sourceOf({ file, row, column }: Frame): string {
  if (!maps.has(file)) {
    const path = `${file}.map`;
    maps.set(file, existsSync(path) ? new SourceMap(JSON.parse(readFileSync(path, 'utf8'))) : undefined);
  }
  const found: Partial<SourceMapping> = maps.get(file)?.findEntry(row - 1, column - 1) ?? {};
  const { originalSource = file, originalLine = row - 1 } = found;
  return `${relative(dirname(SOURCE), resolve(dirname(file), originalSource)).replaceAll(sep, '/')}:${originalLine + 1}`;
}

export function siteIn(stack: string): Site {
  let source: string | undefined;
  let entry: string | undefined;
  for (const frame of framesOf(stack)) {
    const { name, file, row } = frame;
    if (!isAbsolute(file) || isChecker(file)) continue;
    if (!file.startsWith(LIBRARY) && !file.startsWith(SOURCE))
      return { site: `${shorten(file)}:${row}`, source, entry };
    source ??= sourceOf(frame);
    entry = name ?? entry;
  }
  return { site: undefined, source, entry };
}

/** The stack without the checker's own frames. */
export function withoutChecker(stack: string): string {
  const isOurs = (line: string): boolean => isChecker(framesOf(line)[0]?.file ?? '');
  return stack
    .split('\n')
    .filter((line: string): boolean => !isOurs(line))
    .join('\n');
}

function shorten(file: string): string {
  const near = relative(START, file);
  return near.startsWith(`..${sep}`) ? file : near;
}

function currentStack(): string {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = STACK_FRAMES;
  const { stack = '' } = new Error();
  Error.stackTraceLimit = limit;
  return stack;
}

export function currentSite(): Site {
  return siteIn(currentStack());
}

/** Whether the innermost frame outside the checker is one of Node's own. */
export function isCalledByNode(): boolean {
  const outside = framesOf(currentStack()).find(({ file }: Frame): boolean => !isChecker(file));
  return outside?.file.startsWith('node:') === true;
}
