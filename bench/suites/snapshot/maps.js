// What the snapshot suites share.
import { cities } from '../../harness/index.js';

/** The shared map of that name, holding `entries` if any are given. Peers' processes never load onecopy. */
export async function openSnapshotMap(entries, name = 'bench') {
  const map = new (await import('onecopy')).SnapshotMap(name);
  if (entries !== undefined) map.replace(entries);
  return map;
}

export const cityEntries = () => cities().map((city) => [city.cityId, city]);

/** lmdb's fastest settings for integer values. For records, its integer keys and lazy structures gain nothing. */
export const LMDB_INTEGER_VALUES = { encoding: 'ordered-binary' };
