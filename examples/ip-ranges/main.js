// Finds the block that an IPv4 address is in, from a worker, in one table that all threads share.
//
//   node examples/ip-ranges/main.js 10.1.2.3 192.0.2.255 192.0.3.0
import { isIPv4 } from 'node:net';
import { isMainThread, Worker, workerData } from 'node:worker_threads';
import { ConcurrentSortedMap } from 'onecopy';

/** Blocks that do not overlap, by their first address. */
const blocks = new ConcurrentSortedMap('ip-blocks');

const toNumber = (address) => address.split('.').reduce((sum, part) => sum * 256 + Number(part), 0);

function addBlock(cidr, use) {
  const [address, prefix] = cidr.split('/');
  const first = toNumber(address);
  blocks.set(first, { last: first + 2 ** (32 - prefix) - 1, cidr, use });
}

function findBlock(address) {
  const number = toNumber(address);
  // Only the last block that starts at or before the address can hold it.
  const block = blocks.floor(number)?.[1];
  return block !== undefined && number <= block.last ? block : undefined;
}

if (isMainThread) {
  addBlock('10.0.0.0/8', 'private');
  addBlock('127.0.0.0/8', 'loopback');
  addBlock('169.254.0.0/16', 'link-local');
  addBlock('172.16.0.0/12', 'private');
  addBlock('192.0.2.0/24', 'documentation');
  addBlock('192.168.0.0/16', 'private');
  addBlock('224.0.0.0/4', 'multicast');
  const addresses =
    process.argv.length > 2 ? process.argv.slice(2) : ['10.1.2.3', '192.0.2.255', '192.0.3.0'];
  const wrong = addresses.find((address) => !isIPv4(address));
  if (wrong === undefined) {
    new Worker(new URL(import.meta.url), { workerData: addresses });
  } else {
    console.error(`${JSON.stringify(wrong)} is not an IPv4 address such as 10.1.2.3`);
    process.exitCode = 2;
  }
} else {
  for (const address of workerData) {
    const block = findBlock(address);
    console.log(`${address}: ${block === undefined ? 'in no block' : `${block.use} (${block.cidr})`}`);
  }
}
