// Runs our own structures under the checker, always with the race detector.
//
// Each export of test/*/fixtures/*scenarios.js is a scenario, and must also hold when a thread is killed. Those in
// small-scenarios.js are searched exhaustively. The others are only sampled here, and `npm run soak -- check`
// searches them at length.
import assert from 'node:assert/strict';
import { after, describe, test } from 'node:test';
import { Checker } from 'onecopy/check';
import { scenariosIn } from './find-scenarios.js';

/** A small scenario that needs more than this has to be made smaller. */
const EXHAUSTIVE = { races: true, preemptions: 2, maxSchedules: 4000 };
const SMALL_WITH_DEATHS = { races: true, kill: true, maxSchedules: 100 };
const SAMPLED_SCHEDULES = 60;
/** A check of linearizability divides these among its histories. */
const HISTORY_SCHEDULES = 200;

/** Adds tests for the scenarios beside the test file at `url`. */
export async function checkScenarios(url) {
  const modules = await scenariosIn(new URL('./fixtures/', url));
  assert.ok(modules.length > 0);
  for (const { file, url, small, scenarios } of modules) {
    describe(file, () => {
      const checker = new Checker(url);
      after(() => checker.close());
      const passes = async (name, options) => {
        const result = await checker.check({ export: name, ...options });
        assert.ok(result.ok, result.report);
        return result;
      };
      for (const { name, nameWithDeaths, histories } of scenarios) {
        if (!small) {
          test(`${name} holds in a sample of schedules`, () =>
            passes(nameWithDeaths, {
              races: true,
              kill: true,
              maxSchedules: histories ? HISTORY_SCHEDULES : SAMPLED_SCHEDULES,
            }));
          continue;
        }
        test(`${name} holds in every schedule with two preemptions`, async () => {
          const { covered, report } = await passes(name, EXHAUSTIVE);
          assert.equal(covered, 2, report);
        });
        test(`${name} holds with a death`, () => passes(nameWithDeaths, SMALL_WITH_DEATHS));
      }
    });
  }
}
