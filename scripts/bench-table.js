// Prints the tables of docs/performance.md, a column for each file of results: node scripts/bench-table.js a.json b.json
import { readFileSync } from 'node:fs';
import { withUnit } from '../bench/harness/report.js';

/** Headings by the first word of a suite's name. Hit rates have a page of their own. */
const SECTIONS = {
  'Snapshots and references': ['snapshot', 'atomic'],
  'Atomics and locks': ['atomics', 'locks'],
  Collections: ['collections'],
  Cache: ['cache'],
  Files: ['files'],
  Redis: ['redis'],
  Checker: ['check'],
};

const runs = process.argv.slice(2).map((file) => JSON.parse(readFileSync(file, 'utf8')));
const line = (cells) => `| ${cells.join(' | ')} |`;
const isBounded = ({ atLeast, atMost }) => atLeast !== undefined || atMost !== undefined;

function boundOf({ atLeast, atMost, unit }) {
  const bounds = [
    atLeast !== undefined && `≥ ${withUnit(atLeast, unit)}`,
    atMost !== undefined && `≤ ${withUnit(atMost, unit)}`,
  ];
  return bounds.filter(Boolean).join(', ');
}

function linesOf({ suite, name, unit, contenders, targets }) {
  const twins = runs.map(({ results }) => results.find((row) => row.suite === suite && row.name === name));
  const medians = Object.keys(contenders).map((contender) => {
    const cells = twins.map((twin) => {
      const { median, spread, samples } = twin?.contenders[contender] ?? {};
      if (median === undefined) return 'not measured';
      return (
        withUnit(median, unit) +
        (samples.length > 1 && spread >= 0.005 ? ` ±${Math.round(spread * 100)}%` : '')
      );
    });
    return [contender, '', ...cells];
  });
  const verdicts = targets.filter(isBounded).map((target) => {
    const cells = twins.map((twin) => {
      const { value = null, met } = twin?.targets[targets.indexOf(target)] ?? {};
      if (value === null) return 'not measured';
      return met ? withUnit(value, target.unit) : `**${withUnit(value, target.unit)}, missed**`;
    });
    return [`_${target.label}_`, boundOf(target), ...cells];
  });
  return [...medians, ...verdicts].map((cells, i) => line([i === 0 ? name : '', ...cells]));
}

for (const [heading, suites] of Object.entries(SECTIONS)) {
  const rows = runs[0].results.filter(
    ({ suite }) => suite !== 'cache-hit-rate' && suites.includes(suite.split('-')[0]),
  );
  const columns = ['Work', 'Figure', 'Target', ...runs.map(({ runtime }) => `Node ${runtime.version}`)];
  const rule = columns.map((_, i) => (i < 2 ? '---' : '--:'));
  console.log([`### ${heading}`, '', line(columns), line(rule), ...rows.flatMap(linesOf), ''].join('\n'));
}
