// The classes fit where the language's own types are asked for.
import {
  ConcurrentMap,
  ConcurrentSet,
  Mutex,
  OnecopyError,
  Semaphore,
  SnapshotMap,
  SnapshotSet,
  UNCHANGED,
} from 'onecopy';
import { typeOf } from './expect.js';

const map = new SnapshotMap<string, number>('map');
const set = new SnapshotSet<string>('set');

export const maps: ReadonlyMap<string, number>[] = [
  map,
  map.snapshot(),
  new ConcurrentMap<string, number>('c'),
];
export const sets: ReadonlySet<string>[] = [set, set.snapshot(), new ConcurrentSet<string>('c')];
typeOf(new Map(map)).is<Map<string, number>>();
// @ts-expect-error
map.set('a', 1);
// @ts-expect-error
set.add('a');

export async function dispose(): Promise<void> {
  using _guard = await new Mutex('mutex').lock();
  using _permit = new Semaphore('permits', 1).acquireSync();
  using _snapshot = map.snapshot();
  using _subscription = map.subscribe(() => {});
  await using _refresher = map.keepFresh(({ version }) => (version === 0 ? [['a', 1]] : UNCHANGED), {
    every: 1,
  });
}

export function codeOf(error: unknown): string | undefined {
  return error instanceof OnecopyError ? error.code : undefined;
}
