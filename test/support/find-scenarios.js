import { existsSync, readdirSync } from 'node:fs';

/** Ends the name of the form that a scenario takes under `kill`, if it has one: see `withStandIn`. */
const WITH_DEATHS = 'WithDeaths';

/** The modules of scenarios in a folder of fixtures, each with its scenarios. */
export function scenariosIn(folder) {
  const files = existsSync(folder) ? readdirSync(folder).filter((file) => file.endsWith('scenarios.js')) : [];
  return Promise.all(
    files.map(async (file) => {
      const url = new URL(file, folder);
      const exports = await import(url);
      const scenarios = Object.keys(exports)
        .filter((name) => !name.endsWith(WITH_DEATHS))
        .map((name) => ({
          name,
          nameWithDeaths: name + WITH_DEATHS in exports ? name + WITH_DEATHS : name,
          histories: 'operations' in exports[name],
        }));
      return { file, url, small: file === 'small-scenarios.js', scenarios };
    }),
  );
}
