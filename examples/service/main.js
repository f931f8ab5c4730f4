// `npm start`: a Piscina service whose workers look records up in one shared copy while it is reloaded.
import { inspect, parseArgs } from 'node:util';
import { OnecopyError } from 'onecopy';
import { Piscina } from 'piscina';
import { serveCopies } from './copies.js';
import { count, say, showComparison } from './display.js';
import { serveShared } from './shared.js';
import { citySource, fileSource } from './source.js';
import { records } from './state.js';

const USAGE = `Usage: npm start [-- [FILE] [options]]

  FILE              serve this file instead of the cities: CSV, TSV, JSON, JSON Lines and more
  --key COLUMN      the column or field that identifies a record
  --format NAME, --encoding NAME, --delimiter CHARACTER
                    for a file on which detection fails
  --workers N       how many workers (4)
  --seconds N       about how long to run (10)`;

/** Requests ask for keys spread evenly over the data, and for at most this many different ones. */
const MOST_KEYS = 150_000;

function readOptions() {
  const text = { type: 'string' };
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      key: text,
      format: text,
      encoding: text,
      delimiter: text,
      workers: { ...text, default: '4' },
      seconds: { ...text, default: '10' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  const { help, workers, seconds, ...fileOptions } = values;
  const [file, ...others] = positionals;
  if (others.length !== 0) throw new Error('Give one file. With npm, options go after "--".');
  for (const option of Object.keys(fileOptions))
    if (file === undefined) throw new Error(`--${option} needs a file.`);
  if (!/^[1-9]\d?$/.test(workers)) throw new Error('--workers takes a whole number from 1 to 99.');
  if (!(Number(seconds) > 0 && Number(seconds) < Infinity))
    throw new Error('--seconds takes a number above 0.');
  return { help, file, fileOptions, workers: Number(workers), seconds: Number(seconds) };
}

async function loadOnce(source) {
  // A failure here ends the example with its message, so it needs no warning as well.
  const refresher = records.keepFresh(source.load, { every: Infinity, onError() {} });
  try {
    await refresher.ready;
  } finally {
    await refresher.stop();
  }
}

async function main({ file, fileOptions, workers, seconds }) {
  const source = file === undefined ? citySource() : await fileSource(file, fileOptions);
  say(`Loading ${source.title}`);
  await loadOnce(source);
  if (records.size === 0) {
    console.error('There is nothing to look up: the file has no records.');
    return 1;
  }
  const stride = Math.ceil(records.size / MOST_KEYS);
  const keys = [...records.keys()].filter((_, index) => index % stride === 0);
  const brief = { breakLength: Infinity, compact: true, depth: 0, maxStringLength: 40 };
  const sample = `${inspect(keys[0], brief)} => ${inspect(records.get(keys[0]).record, brief)}`;
  say(`${count(records.size)} records, such as ${sample.length > 200 ? `${sample.slice(0, 200)}…` : sample}`);

  const filename = new URL('./worker.js', import.meta.url).href;
  const pool = new Piscina({ filename, minThreads: workers, maxThreads: workers, workerData: { keys } });
  const every = seconds * 80;
  try {
    say(`\n${workers} workers on one shared copy`);
    const shared = await serveShared(pool, source, { seconds: seconds * 0.5, every });
    say('\nThe same workers with a Map each');
    const copied = await serveCopies(pool, source, { seconds: seconds * 0.2, every });
    showComparison(shared, copied);
    return shared.traffic.mixed === 0 ? 0 : 1;
  } finally {
    await pool.destroy();
  }
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exit(2);
}
try {
  if (options.help) console.log(USAGE);
  else process.exitCode = await main(options);
} catch (error) {
  if (!(error instanceof OnecopyError)) throw error;
  console.error(error.message);
  if (USAGE.includes(`--${error.option} `)) console.error(`Here that option is --${error.option}.`);
  process.exitCode = 1;
}
