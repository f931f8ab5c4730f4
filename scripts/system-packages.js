// The programs that some tests need and npm cannot supply. Where apt is at hand, one that is missing is unpacked
// inside the project (see debian.js). Elsewhere the tests say what to install.
import { accessSync, constants, existsSync } from 'node:fs';
import { delimiter, join, sep } from 'node:path';
import { DEBIAN_BIN, unpack, writeLauncher } from './debian.js';

/**
 * `tests` is the start of the paths of the test files that need the program, `commands` the names it may have on
 * the PATH, `debian` its package, `program` its file in that, and `elsewhere` how to get it without apt.
 */
export const PROGRAMS = {
  redis: {
    tests: 'test/redis/server/',
    commands: ['redis-server'],
    debian: 'redis-server',
    program: 'usr/bin/redis-server',
    elsewhere: 'brew install redis, or dnf install redis',
  },
  openssl: {
    tests: 'test/redis/server/connecting/tls',
    commands: ['openssl'],
    debian: 'openssl',
    program: 'usr/bin/openssl',
    elsewhere: 'brew install openssl, or dnf install openssl',
  },
  chromium: {
    tests: 'test/browser/',
    commands: ['chromium', 'chromium-browser', 'google-chrome'],
    debian: 'chromium',
    program: 'usr/lib/chromium/chromium',
    elsewhere: 'brew install chromium, or dnf install chromium',
  },
  firefox: {
    commands: ['firefox-esr', 'firefox'],
    debian: 'firefox-esr',
    program: 'usr/lib/firefox-esr/firefox-esr',
    elsewhere: 'brew install firefox, or dnf install firefox',
  },
  qemu: {
    commands: ['qemu-aarch64'],
    debian: 'qemu-user',
    program: 'usr/bin/qemu-aarch64',
    elsewhere: 'or dnf install qemu-user',
  },
};

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** The path of the first of `commands` that is on the PATH. */
export function findCommand(commands) {
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => folder !== '');
  const suffix = process.platform === 'win32' ? '.exe' : '';
  return commands.flatMap((name) => folders.map((folder) => join(folder, name + suffix))).find(isExecutable);
}

/** Puts the program on this process's PATH, if apt can supply it. */
function unpackWithApt({ commands: [command], debian, program }) {
  if (process.env.ONECOPY_NO_INSTALL || findCommand(['apt-get']) === undefined) return;
  try {
    if (!existsSync(join(DEBIAN_BIN, command))) {
      unpack(debian);
      writeLauncher(command, program);
    }
    process.env.PATH += delimiter + DEBIAN_BIN;
  } catch (error) {
    console.error(error.message);
  }
}

const adviceFor = ({ commands, debian, elsewhere }) =>
  `${commands[0]} is missing. Install it (apt-get install ${debian}, ${elsewhere}).`;

/** The path of one of the `PROGRAMS`, which is fetched if need be. */
export function requireProgram(row) {
  if (findCommand(row.commands) === undefined) unpackWithApt(row);
  const path = findCommand(row.commands);
  if (path === undefined) throw new Error(adviceFor(row));
  return path;
}

export function isNeededBy(file, { tests }) {
  return tests !== undefined && file.replaceAll(sep, '/').startsWith(tests);
}

/**
 * Installs what the test `files` need. Returns those that can run, and a notice for each program still
 * missing, which names the files skipped for it.
 */
export function provide(files, { packages = Object.values(PROGRAMS), install = unpackWithApt } = {}) {
  let runnable = files;
  const notices = [];
  for (const row of packages) {
    const needy = runnable.filter((file) => isNeededBy(file, row));
    if (needy.length === 0 || findCommand(row.commands) !== undefined) continue;
    install(row);
    if (findCommand(row.commands) !== undefined) continue;
    runnable = runnable.filter((file) => !needy.includes(file));
    notices.push([`${adviceFor(row)} Skipped:`, ...needy].join('\n  '));
  }
  return { runnable, notices };
}

/** Prints the notices, and returns whether they fail the run, as they do in CI. */
export function reportSkips(notices) {
  for (const notice of notices) console.error(`\n${notice}`);
  const fatal = notices.length > 0 && !['', '0', 'false'].includes(process.env.CI ?? '');
  if (fatal) console.error('\nCI is set, so a skipped suite is a failure.');
  return fatal;
}
