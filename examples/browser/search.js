import { cities } from './state.js';

const LONGEST_PREFIX = 4;
const MOST_RESULTS = 200;

const fold = (text) => text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();

/** Returns a function that gives the map's entries for one load. `rows` are in order of population. */
export function entriesOf(rows) {
  const folded = rows.map(([, name]) => fold(name));
  const index = new Map();
  for (const [i, [id]] of rows.entries()) {
    for (let length = 1; length <= Math.min(LONGEST_PREFIX, folded[i].length); length++) {
      const prefix = folded[i].slice(0, length);
      if (!index.has(prefix)) index.set(prefix, []);
      const ids = index.get(prefix);
      if (length === LONGEST_PREFIX || ids.length < MOST_RESULTS) ids.push(id);
    }
  }
  return function* entries(load) {
    for (const [i, [id, name, country, population, lon, lat]] of rows.entries()) {
      yield [id, { name, folded: folded[i], country, population, lon, lat, load }];
    }
    yield* index;
  };
}

/** The largest cities whose names start with `text`, all from one version. It never waits, in any thread. */
export function search(text, limit = MOST_RESULTS) {
  const query = fold(text.trim());
  return cities.read((snapshot) => {
    const found = [];
    for (const id of snapshot.get(query.slice(0, LONGEST_PREFIX)) ?? []) {
      if (snapshot.getIn(id, ['folded']).startsWith(query)) found.push(snapshot.get(id));
      if (found.length === limit) break;
    }
    return { found, version: snapshot.version };
  });
}
