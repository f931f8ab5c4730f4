// The assertions of a soak's threads. Loading node:assert is slow beside their short lives, so only a failure does it.
import { isDeepStrictEqual } from 'node:util';

const lazy =
  (name, holds) =>
  (...args) => {
    if (!holds(...args)) process.getBuiltinModule('node:assert/strict')[name](...args);
  };

export default {
  ok: lazy('ok', Boolean),
  equal: lazy('equal', Object.is),
  deepEqual: lazy('deepEqual', (actual, expected) => isDeepStrictEqual(actual, expected)),
};
