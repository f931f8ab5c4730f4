// The runner and its cases use nothing but the language, so that a browser can run them too. A case gets
// `spawn` as test/support/threads.js has it, and never blocks the thread it starts in.
import { atomicCases } from './cases/atomics.js';
import { collectionCases } from './cases/collections.js';
import { deathCases } from './cases/deaths.js';
import { lockCases } from './cases/locks.js';
import { publishingCases } from './cases/publishing.js';

const CASE_MS = 30_000;

async function outcomeOf(run) {
  let timer;
  const late = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`No end after ${CASE_MS} ms`)), CASE_MS);
  });
  try {
    await Promise.race([run(), late]);
    return undefined;
  } catch (error) {
    return `${error}\n${error?.stack}`;
  } finally {
    clearTimeout(timer);
  }
}

/** Logs each case as it ends, and resolves to the names of those that failed. */
export async function runCases({ onecopy: library, assert, spawn, log }, extraCases = {}) {
  const unused = new Set(Object.keys(library).filter((name) => typeof library[name].prototype === 'object'));
  const noteUse = (_, name) => {
    unused.delete(name);
    return library[name];
  };
  const tools = {
    onecopy: new Proxy({}, { get: noteUse }),
    assert,
    spawn,
    inThread: (body, data) => spawn(body, data).result,
    /** Runs `body` in two workers at once, whose `data` is 0 and 1. */
    inPair: (body) => Promise.all([0, 1].map((index) => spawn(body, index).result)),
  };
  const cases = {
    ...publishingCases,
    ...atomicCases,
    ...lockCases,
    ...collectionCases,
    ...deathCases,
    ...extraCases,
    'every class that holds state has a case'() {
      const holdsState = (name) => /^[A-Z]/.test(name) && !name.endsWith('Error');
      assert.deepEqual([...unused].filter(holdsState), []);
    },
  };
  const failed = [];
  for (const [name, run] of Object.entries(cases)) {
    const error = await outcomeOf(() => run(tools));
    log(error === undefined ? `ok ${name}` : `FAILED ${name}\n${error}\n`);
    if (error !== undefined) failed.push(name);
  }
  log(`${Object.keys(cases).length} cases, ${failed.length} failures`);
  return failed;
}
