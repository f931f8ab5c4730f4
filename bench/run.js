// Runs the suites in bench/suites, each contender in a process of its own. See README.md.
import { arch, cpus, platform, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { runContenders } from './harness/process.js';
import { formatHeader, formatResult, formatTally } from './harness/report.js';
import { judge } from './harness/results.js';
import { findRows } from './harness/suites.js';

const USAGE = `Usage: npm run bench -- [FILTER...] [options] [--arg NAME=VALUE...]

  FILTER            run the rows whose "suite/row name" contains this text
  --quick           fewer and shorter samples, for tuning
  --only NAME       run just this contender (may be repeated)
  --runs N          start each contender N times, and pool the samples
  --arg NAME=VALUE  pass a setting to the suites, as in --arg traces=DIR
  --profile DIR     write a .cpuprofile of each contender to DIR
  --suites DIR      look for suites in DIR
  --list            name the rows without running them
  --json            print the results as JSON, and progress on stderr`;

function readOptions() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      quick: { type: 'boolean' },
      only: { type: 'string', multiple: true },
      runs: { type: 'string' },
      arg: { type: 'string', multiple: true },
      profile: { type: 'string' },
      suites: { type: 'string' },
      list: { type: 'boolean' },
      json: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  const runs = values.runs === undefined ? undefined : Number(values.runs);
  if (runs !== undefined && !(Number.isInteger(runs) && runs >= 1))
    throw new Error(`--runs takes a count, not "${values.runs}".`);
  const args = {};
  for (const setting of values.arg ?? []) {
    const equals = setting.indexOf('=');
    if (equals < 1) throw new Error(`--arg takes NAME=VALUE, not "${setting}".`);
    args[setting.slice(0, equals)] = setting.slice(equals + 1);
  }
  return { ...values, filters: positionals, runs, settings: { quick: values.quick === true, args } };
}

/** What each contender of a row returned, once per run, or why it failed. */
async function measureRow(row, { only, runs, settings, profile }) {
  const names = Object.keys(row.contenders).filter((name) => only === undefined || only.includes(name));
  const returned = Object.fromEntries(names.map((name) => [name, []]));
  const errors = {};
  for (let left = runs ?? (settings.quick ? 1 : (row.runs ?? 1)); left > 0; left--) {
    const sound = names.filter((name) => !(name in errors));
    for (const { name, value, error } of await runContenders(row, sound, settings, profile)) {
      if (error === undefined) returned[name].push(value);
      else {
        errors[name] = error;
        delete returned[name];
      }
    }
  }
  return { returned, errors };
}

async function main(options) {
  const { rows, broken } = await findRows(options.suites, options.filters, options.settings);
  for (const message of broken) console.error(message);
  if (rows.length === 0) {
    console.error(`No row matches ${options.filters.join(', ')}. --list names them all.`);
    return 2;
  }
  if (options.list) {
    for (const row of rows) console.log(`${row.suite}/${row.name}`);
    return 0;
  }

  const print = options.json ? console.error : console.log;
  const started = Date.now();
  const report = {
    date: new Date(started).toISOString(),
    runtime: process.versions.bun
      ? { name: 'bun', version: process.versions.bun }
      : { name: 'node', version: process.versions.node, v8: process.versions.v8 },
    machine: {
      cpu: cpus()[0]?.model ?? 'unknown',
      cores: cpus().length,
      memoryBytes: totalmem(),
      platform: platform(),
      arch: arch(),
    },
    quick: options.settings.quick,
    results: [],
  };
  print(formatHeader(report));
  for (const row of rows) {
    const rowStarted = Date.now();
    const { returned, errors } = await measureRow(row, options);
    for (const result of judge(row, returned, errors)) {
      result.seconds = (Date.now() - rowStarted) / 1000;
      report.results.push(result);
      print(formatResult(result));
    }
  }
  report.seconds = (Date.now() - started) / 1000;
  print(formatTally(report));
  if (options.json) console.log(JSON.stringify(report, null, 2));
  return broken.length > 0 || report.results.some(({ errors }) => Object.keys(errors).length > 0) ? 1 : 0;
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exit(2);
}
if (options.help) console.log(USAGE);
else process.exitCode = await main(options);
