// The joined core evaluates each family of classes when it is first used (scripts/build/families.js).
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { userProject } from './project.js';

const project = await userProject();

/** Each is the first use of a family, and gives 1. */
const USES = {
  atomics: "new onecopy.Lazy('a', () => 1).getSync()",
  locks: "new onecopy.Mutex('a').runSync(() => 1)",
  maps: "new onecopy.ConcurrentMap('a').set('key', 1).size",
  sorted: "new onecopy.ConcurrentSortedMap('a').set('key', 1).size",
  cache: "new onecopy.LoadingCache('a', { load: () => 1 }).getSync('key')",
  tables: "(new onecopy.SnapshotMap('a').replace([['key', 1]]), new onecopy.SnapshotMap('a').size)",
};

describe('a first use that overflows the stack can be repeated', { concurrency: 2 }, () => {
  for (const [family, use] of Object.entries(USES)) {
    test(family, async () => {
      const program = `import * as onecopy from 'onecopy';
        onecopy.configure();
        let overflows = -1;
        function fromTheDeepest() {
          try {
            return fromTheDeepest();
          } catch (error) {
            if (!(error instanceof RangeError)) throw error;
            overflows++;
            return ${use};
          }
        }
        console.log(fromTheDeepest(), overflows > 0, ${use});`;
      assert.equal(await project.node('--input-type=module', '--eval', program), '1 true 1\n');
    });
  }
});

test('a thread that only reads a SnapshotMap evaluates no family', async () => {
  project.write(
    'evaluated.js',
    `import { Session } from 'node:inspector/promises';
    const session = new Session();
    session.connect();
    await session.post('Profiler.enable');
    await session.post('Profiler.startPreciseCoverage', { callCount: true });
    const evaluated = async () => (await session.post('Profiler.takePreciseCoverage')).result
      .flatMap(({ functions }) => functions)
      .filter(({ functionName, ranges }) => functionName.endsWith('$load') && ranges[0].count > 0)
      .map(({ functionName }) => functionName);
    const { Mutex, SnapshotMap } = await import('onecopy');
    new SnapshotMap('map').get('key');
    console.log(JSON.stringify(await evaluated()));
    new Mutex('mutex').tryLock();
    console.log((await evaluated()).includes('locks$load'));`,
  );
  const { require_module: takesModules } = process.features;
  assert.equal(await project.node('evaluated.js'), `[]\n${takesModules === true}\n`);
});

test("Set's add may be replaced between the import and the first union", async () => {
  const program = `import { SnapshotSet } from 'onecopy';
    const [set, other] = [new SnapshotSet('set'), new Set([1])];
    const { add } = Set.prototype;
    Set.prototype.add = () => {};
    const union = set.union(other);
    Set.prototype.add = add;
    console.log(union.size);`;
  assert.equal(await project.node('--input-type=module', '--eval', program), '1\n');
});

/** Globals that a deferred top level may use: none has a state, and no test runner fakes them. */
const STATELESS =
  /^(Object|Symbol|Number|Map|Set|WeakMap|\w*Error|\w+(8|16|32|64)Array|ArrayBuffer|DataView|Math)$/;

test("no family's top level touches the heap or notes the state of a global", async () => {
  const core = readFileSync(project.path('node_modules/onecopy/dist/core.js'), 'utf8');
  // A family's function is the argument of the call that defers it.
  const exposed = core.replace(/\(function (\w+)\$load\(/g, '(globalThis.families.$1 = function $1$$load(');
  project.write('node_modules/onecopy/dist/exposed.js', exposed);
  const program = `globalThis.families = {};
    await import('./node_modules/onecopy/dist/exposed.js');
    const [loads, used, { defineProperty }] = [Object.entries(families), new Set(), Object];
    for (const [name, { configurable, value, get }] of Object.entries(Object.getOwnPropertyDescriptors(globalThis))) {
      const realm = globalThis;
      if (configurable) defineProperty(realm, name, { get: () => (used.add(name), get ? get.call(realm) : value) });
    }
    used.clear();
    for (const [, load] of loads) load();
    const result = { families: loads.length, used: [...used] };
    console.log(JSON.stringify(result));`;
  const { families, used } = JSON.parse(await project.node('--input-type=module', '--eval', program));
  assert.equal(families, core.split('$load(').length - 1);
  assert.ok(families > 5 && used.includes('Map'));
  // There is no heap yet, and joining one takes `SharedArrayBuffer` and `Atomics`.
  assert.deepEqual(
    used.filter((name) => !STATELESS.test(name)),
    [],
  );
});
