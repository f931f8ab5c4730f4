// Runs the bundle that precompile.js put beside this file. The first thread to end leaves V8's code cache for the rest.
const { existsSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const { Script } = require('node:vm');
const { threadId } = require('node:worker_threads');

const [filename, cache] = [`${__dirname}/bundle.cjs`, `${__dirname}/bundle.cache`];
const cachedData = existsSync(cache) ? readFileSync(cache) : undefined;
const script = new Script(readFileSync(filename, 'utf8'), { filename, cachedData });
if (cachedData === undefined) {
  // By then the cache has every function that has run.
  process.on('exit', () => {
    const draft = `${cache}.${process.pid}.${threadId}`;
    writeFileSync(draft, script.createCachedData());
    renameSync(draft, cache);
  });
}
script.runInThisContext()({}, require, filename);
