import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { randomInts, timeNs } from '../harness/index.js';

const OPS = 4000;
const FILE = '@ip-location-db/geo-whois-asn-country-mmdb/geo-whois-asn-country.mmdb';
const readDatabase = () => readFileSync(createRequire(import.meta.url).resolve(FILE));

function timeLookups(countryOf) {
  const random = randomInts(17);
  const address = () => [1 + random(222), random(256), random(256), random(256)].join('.');
  return timeNs({
    ops: OPS,
    prepare: () => Array.from({ length: OPS }, address),
    run(addresses) {
      let found = 0;
      for (let i = 0; i < addresses.length; i++) if (countryOf(addresses[i]) !== undefined) found++;
      return found;
    },
    check: (found) => assert.ok(found > OPS / 2),
  });
}

export default [
  {
    name: 'mmdb-lib lookup',
    unit: 'ns',
    runs: 3,
    contenders: {
      async onecopy() {
        const { database, countryOf } = await import('../../examples/geoip/database.js');
        database.replace(readDatabase());
        return timeLookups(countryOf);
      },
      async 'a private Buffer'() {
        const reader = new (await import('mmdb-lib')).Reader(readDatabase());
        return timeLookups((address) => reader.get(address)?.country_code);
      },
    },
    targets: [{ vs: 'a private Buffer', atMost: 1.2 }],
  },
];
