// Finds suite files and reads their rows.
import { readdirSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const SUITES = fileURLToPath(new URL('../suites', import.meta.url));

/** The rows of one suite file. */
export async function rowsOf(file, settings) {
  const { default: suite } = await import(pathToFileURL(file).href);
  const rows = typeof suite === 'function' ? await suite(settings) : suite;
  if (!Array.isArray(rows)) throw new Error('its default export must be an array of rows, or return one');
  const names = new Set();
  for (const { name } of rows) {
    if (names.has(name)) throw new Error(`two rows are named "${name}"`);
    names.add(name);
  }
  return rows.map((row) => ({ ...row, file, suite: basename(file, '.js') }));
}

/** The rows that match any filter, and a message for each suite that was wanted but would not load. */
export async function findRows(folder, filters, settings) {
  const matches = (text) =>
    filters.length === 0 || filters.some((filter) => text.toLowerCase().includes(filter.toLowerCase()));
  const rows = [];
  const broken = [];
  for (const name of readdirSync(folder ?? SUITES).sort()) {
    if (!name.endsWith('.js')) continue;
    const suite = basename(name, '.js');
    try {
      const all = await rowsOf(resolve(folder ?? SUITES, name), settings);
      rows.push(...all.filter((row) => matches(`${suite}/${row.name}`)));
    } catch (error) {
      const wanted = matches(`${suite}/`) || filters.some((filter) => filter.startsWith(`${suite}/`));
      if (wanted) broken.push(`Suite ${name} did not load: ${error.message}`);
    }
  }
  return { rows, broken };
}
