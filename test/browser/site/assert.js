// As much of node:assert/strict as the cases use.
function textOf(value) {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value !== 'object' || value === null)
    return `${typeof value} ${Object.is(value, -0) ? '-0' : value}`;
  const parts = Symbol.iterator in value ? [...value] : Object.entries(value);
  const leaf = value instanceof Date ? value.getTime() : value instanceof RegExp ? value : '';
  return `${value.constructor.name}(${leaf}${parts.map(textOf)})`;
}

function ok(value, message = `${value} is not truthy`) {
  if (!value) throw new Error(message);
}

function equal(actual, expected) {
  ok(Object.is(actual, expected), `${actual} is not ${expected}`);
}

function matches(error, expected) {
  for (const [key, value] of Object.entries(expected)) equal(error?.[key], value);
}

export const assert = {
  ok,
  equal,
  deepEqual: (actual, expected) => equal(textOf(actual), textOf(expected)),
  throws(fn, expected) {
    try {
      fn();
    } catch (error) {
      return matches(error, expected);
    }
    ok(false, 'It did not throw');
  },
  rejects: (promise, expected) =>
    promise.then(
      () => ok(false, 'It did not reject'),
      (error) => matches(error, expected),
    ),
};
