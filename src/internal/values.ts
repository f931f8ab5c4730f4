/** What tests, benchmarks and soaks use of values/, as `#internal/values`. The package does not export it. */

export { decode, decodeMutable, lastDecoded } from '../values/decode.js';
export { encode } from '../values/encode.js';
export { sameContent } from '../values/equal.js';
export { stageKey } from '../values/keys.js';
export { BINARY_TYPES } from '../values/objects/binary.js';
export { literalOf } from '../values/objects/generated-reader.js';
export { decodeIn } from '../values/path.js';
export { storeValue, valueIn } from '../values/value-block.js';
