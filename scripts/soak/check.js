// Every scenario of the tests, under the checker at length: with the race detector, without deaths and with one.
import { readdirSync } from 'node:fs';
import { Checker } from 'onecopy/check';
import { scenariosIn } from '../../test/support/find-scenarios.js';

const TESTS = new URL('../../test/', import.meta.url);

/**
 * `count` is the most schedules of each check, so the time grows no faster than it. ONECOPY_SCENARIOS selects checks
 * by a regular expression for `folder/file name`.
 */
export async function check({ count = 20_000, progress }) {
  const seed = Number(process.env.ONECOPY_SEED ?? 1);
  const wanted = new RegExp(process.env.ONECOPY_SCENARIOS ?? '');
  const totals = { seed, checks: 0, exhaustive: 0, schedules: 0, failed: [] };
  for (const folder of readdirSync(TESTS)) {
    for (const { file, url, scenarios } of await scenariosIn(new URL(`${folder}/fixtures/`, TESTS))) {
      const checker = new Checker(url);
      for (const { name, nameWithDeaths } of scenarios) {
        if (!wanted.test(`${folder}/${file} ${name}`)) continue;
        for (const kill of [false, true]) {
          const title = `${folder}/${file} ${name}${kill ? ' with a death' : ''}`;
          const options = { races: true, kill, seed, maxSchedules: count };
          const result = await checker.check({ export: kill ? nameWithDeaths : name, ...options });
          const coverage = `${result.schedules} schedules, covered ${result.covered}`;
          progress(`${title}: ${result.ok ? coverage : result.report}`);
          totals.checks++;
          totals.exhaustive += Number(result.exhaustive);
          totals.schedules += result.schedules;
          if (!result.ok) totals.failed.push(title);
        }
      }
      await checker.close();
    }
  }
  if (totals.failed.length > 0 || totals.checks === 0) process.exitCode = 1;
  return totals;
}
