/**
 * Freezing does not reach the contents of a `Map`, `Set` or `Date`, so their mutators are shadowed by own,
 * hidden properties. The prototype stays as it is, which keeps the object deeply equal to its original.
 */

function refusals(type: string, methods: readonly string[]): PropertyDescriptorMap {
  const refusal = (method: string): [string, PropertyDescriptor] => [
    method,
    {
      value(): never {
        throw new TypeError(
          `Cannot call ${method}() on a shared ${type}: it is frozen. Change a copy and store that.`,
        );
      },
    },
  ];
  return Object.fromEntries(methods.map(refusal));
}

function present(prototype: object, pattern: RegExp): string[] {
  return Object.getOwnPropertyNames(prototype).filter((name: string): boolean => pattern.test(name));
}

const MAP: PropertyDescriptorMap = refusals(
  'Map',
  present(Map.prototype, /^(set|delete|clear|getOrInsert.*)$/),
);
const SET: PropertyDescriptorMap = refusals('Set', ['add', 'delete', 'clear']);
const DATE: PropertyDescriptorMap = refusals('Date', present(Date.prototype, /^set/));

export type Lockable = Map<unknown, unknown> | Set<unknown> | Date;

export function freezeBuiltin(value: Lockable): void {
  Object.freeze(
    Object.defineProperties(value, value instanceof Date ? DATE : value instanceof Map ? MAP : SET),
  );
}
