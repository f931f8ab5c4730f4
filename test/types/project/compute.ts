import { ConcurrentMap, ConcurrentSortedMap, LoadingCache } from 'onecopy';
import { typeOf } from './expect.js';

for (const map of [
  new ConcurrentMap<string, number>('hashed'),
  new ConcurrentSortedMap<string, number>('sorted'),
  new LoadingCache<string, number>('cache'),
]) {
  typeOf(map.merge('a', 1, (x, y) => x + y)).is<number>();
  typeOf(map.compute('a', (n) => (n ?? 0) + 1)).is<number>();
  typeOf(map.merge('a', 1, (x, y) => (x > y ? x : undefined))).is<number | undefined>();
  typeOf(map.compute('a', (n) => n)).is<number | undefined>();
}
