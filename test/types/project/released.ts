// What programs wrote for the types of 0.1.0, where merge could always give undefined and a read date was no Date.
import { ConcurrentMap, type DeepReadonly, type ReadonlyDate, type Storable } from 'onecopy';

const hits = new ConcurrentMap<string, number>('hits');
export const defaulted: number = hits.merge('a', 1, (x, y) => x + y) ?? 0;
export const tested: boolean = hits.compute('a', (n) => (n ?? 0) + 1) === undefined;
export const asserted: number = hits.merge('a', 1, (x, y) => x + y) as number;

type Combine = Parameters<typeof hits.merge>[2];
const drop: Combine = () => undefined;
export const result: ReturnType<typeof hits.merge> = hits.get('a');
hits.merge('a', 1, drop);

export function change<V>(
  map: ConcurrentMap<string, V>,
  remap: (old: DeepReadonly<V> | undefined) => Storable<V> | undefined,
): DeepReadonly<V> | undefined {
  return map.compute('a', remap);
}

const events = new ConcurrentMap<string, { at: Date }>('events');
declare const at: DeepReadonly<Date>;
export const readonly: ReadonlyDate[] = [at, new Date()];
export const setterless: Omit<Date, `set${string}`> = at;
export const dates: Date[] = [at as Date, new Date(at.getTime())];
events.set('a', { at });
