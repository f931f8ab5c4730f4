/** What `onecopy heap` and `onecopy redis` share: reading flags, printing, and exit codes. */
import { type ParseArgsConfig, parseArgs } from 'node:util';
import { InvalidArgumentError, OnecopyError } from '../common/errors.js';
import { printable, printableLines } from '../common/printable.js';

const enum Exit {
  DONE = 0,
  FAILED = 1,
  BAD_USAGE = 2,
}

/** No message quotes an argument, since a misplaced one may be a URL with a password. */
export function misuse(message: string): never {
  throw new InvalidArgumentError(undefined, message);
}

export function readFlags<T extends ParseArgsConfig['options']>(
  args: string[],
  options: T,
): ReturnType<typeof parseArgs<{ options: T; allowPositionals: true }>> {
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch {
    return misuse('an option is unknown or lacks its value. Put -- before a name that starts with a dash.');
  }
}

/** Prints what `perform` returns, or why it failed, and resolves to the exit code. */
export async function runCommand(name: string, perform: () => string | Promise<string>): Promise<number> {
  try {
    console.log(printableLines(await perform()));
    return Exit.DONE;
  } catch (error) {
    if (!(error instanceof OnecopyError)) throw error;
    const isMisuse = error instanceof InvalidArgumentError;
    const hint = isMisuse ? ` See onecopy ${name} --help.` : '';
    console.error(`onecopy ${name}: ${printable(error.message)}${hint}`);
    return isMisuse ? Exit.BAD_USAGE : Exit.FAILED;
  }
}
