// The programs that some tests need and npm cannot supply: installs those that are missing where it can, and
// otherwise says what to install.
import { spawnSync } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { delimiter, join, sep } from 'node:path';

export const CHROMIUM = ['chromium', 'chromium-browser', 'google-chrome'];

/**
 * A row for each program. `tests` is the start of the paths of the test files that need it, `commands` the
 * names it may have on the PATH, `debian` its package, `service` the service which that package would start,
 * and `elsewhere` how to get it without apt.
 */
export const SYSTEM_PACKAGES = [
  {
    tests: 'test/redis/server/',
    commands: ['redis-server'],
    debian: 'redis-server',
    service: 'redis-server',
    elsewhere: 'brew install redis, or dnf install redis',
  },
  {
    tests: 'test/redis/server/tls',
    commands: ['openssl'],
    debian: 'openssl',
    elsewhere: 'brew install openssl, or dnf install openssl',
  },
  {
    tests: 'test/browser/',
    commands: CHROMIUM,
    debian: 'chromium',
    elsewhere: 'brew install chromium, or dnf install chromium',
  },
];

/** Takes a package and its service. Status 101 from policy-rc.d tells Debian to start no service. */
const INSTALL = `
set -e
export DEBIAN_FRONTEND=noninteractive
policy=/usr/sbin/policy-rc.d
if [ -n "$2" ] && [ ! -e $policy ]; then
  trap 'rm -f $policy' EXIT
  trap 'exit 1' HUP INT TERM
  printf '#!/bin/sh\\nexit 101\\n' > $policy
  chmod +x $policy
fi
install() { apt-get install -qq -y --no-install-recommends "$1"; }
install "$1" || { apt-get update -qq && install "$1"; }
if [ -n "$2" ]; then
  update-rc.d "$2" disable || true
  if [ -d /run/systemd/system ]; then systemctl disable --now "$2"; fi
fi
`;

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

function installWithApt({ debian, service = '' }) {
  if (process.env.ONECOPY_NO_INSTALL || findCommand(['apt-get']) === undefined) return;
  const asRoot = process.getuid?.() === 0 ? [] : ['sudo', '-n'];
  if (asRoot.length > 0 && spawnSync('sudo', ['-n', 'true']).status !== 0) return;
  console.error(`Installing ${debian} with apt-get, for the tests. Set ONECOPY_NO_INSTALL=1 to forbid this.`);
  const [command, ...args] = [...asRoot, 'sh', '-c', INSTALL, 'sh', debian, service];
  spawnSync(command, args, { stdio: ['ignore', 2, 2] });
}

/**
 * Installs what the test `files` need. Returns those that can run, and a notice for each program still
 * missing, which names the files skipped for it.
 */
export function provide(files, { packages = SYSTEM_PACKAGES, install = installWithApt } = {}) {
  let runnable = files;
  const notices = [];
  for (const row of packages) {
    const needy = runnable.filter((file) => file.replaceAll(sep, '/').startsWith(row.tests));
    if (needy.length === 0 || findCommand(row.commands) !== undefined) continue;
    install(row);
    if (findCommand(row.commands) !== undefined) continue;
    runnable = runnable.filter((file) => !needy.includes(file));
    notices.push(
      `${row.commands[0]} is missing. Install it (apt-get install ${row.debian}, ${row.elsewhere}). Skipped:\n` +
        needy.map((file) => `  ${file}`).join('\n'),
    );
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
