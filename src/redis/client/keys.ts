import { describe, InvalidArgumentError } from '../../common/errors.js';

const DEFAULT_PREFIX: string = 'onecopy';

/** Anything but letters, digits, `_`, `.` and `-` becomes `%` and its UTF-16 code unit in four hex digits. */
function escapeName(name: string): string {
  return name.replace(
    /[^\w.-]/g,
    (unit: string): string => `%${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** The Redis keys of one name. All have the same hash tag, so a cluster keeps them on one node. */
export class Keys {
  readonly state: string;
  readonly versions: string;
  readonly upload: string;
  readonly followers: string;
  readonly channel: string;
  readonly #stem: string;

  constructor(name: string, prefix: string = DEFAULT_PREFIX, keyPrefix: string = '') {
    if (typeof keyPrefix !== 'string') {
      throw new InvalidArgumentError(name, `keyPrefix must be a string, not ${describe(keyPrefix)}.`);
    }
    if (typeof prefix !== 'string' || !/^[\w.:/-]{1,200}$/.test(prefix)) {
      throw new InvalidArgumentError(
        name,
        `prefix is 1 to 200 letters, digits and any of _ . : / -, not ${describe(prefix)}.`,
      );
    }
    this.#stem = `${keyPrefix}${prefix}:{${escapeName(name)}}`;
    this.state = `${this.#stem}:state`;
    this.versions = `${this.#stem}:versions`;
    this.upload = `${this.#stem}:upload`;
    this.followers = `${this.#stem}:followers`;
    this.channel = `${this.#stem}:news`;
  }

  chunks(version: number): string {
    return `${this.#stem}:chunks:${version}`;
  }
}
