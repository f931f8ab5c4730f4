// Things have the names that the field gives them, so that a newcomer can look them up.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { filesIn, read, withoutComments, wordsIn } from './tree.js';

/** Each term, and the metaphors that may not stand for it: in code, comments, file names, tests or the manual. */
const METAPHORS = {
  version: 'edition',
  'compact, needs compaction': 'wasteful',
  'exit listener': 'mourner',
  'share with workers': 'bequeath',
  'start time': 'birth',
  reap: 'bury buried',
  'thread state': 'workspace furnish',
  'reclaimable, blocking reader': 'ripe laggard',
  'acquire a latch': 'seize grab',
  probe: 'inquiry',
  'participant, owner lock, thread index': 'seat unseat',
  'lock header, held count': 'desk stake',
  'interruption, recover': 'mishap mendable',
  backoff: 'restraint nap patience',
  'condition queue': 'debtor',
  blocker: 'obstacle',
  'purge orphans, invalidate a flight': 'wreck overrule helpless',
  'read buffer': 'lane',
  'removal cause, cell state': 'fate',
  'maintenance, second chance, cannot fit': 'upkeep reprieve hopeless',
  'release a claim': 'disclaim',
  'session context, poll now': 'crew hurry',
  'shared status, message': 'bulletin',
  'mismatch, retry': 'misfit setback',
  'coordinator, model thread, context switch': 'director actor briefing baton',
  'trace, label': 'story christen whereabouts',
  'key extractor': 'keyer',
  'check liveness': 'wary',
};

/** Words that have an ordinary use in prose, in a test or in an example, but name nothing in `src/`. */
const NOT_IN_CODE = {
  'pending version': 'proof',
  'timer, trigger': 'alarm',
  'safepoint, join lock': 'gate',
  'allocation mode, pauses': 'effort',
  recover: 'mend',
  'condition wait': 'absence remains',
  'condition queue, status record, waker': 'bench notice',
  'key lock owner': 'contest',
  'join a flight, complete it': 'board land stranded',
  'still pinned, exempt': 'spared',
  'evict, needs rebuild': 'shed unsound',
  'ghost entry': 'recall',
  'status recorder, failure streak': 'ledger trouble',
  digest: 'seal',
  'thread message': 'mail',
  'deferred branch, word changed': 'shelf shelves stirred',
  'text chunk': 'passage',
};

/** Names whose words are ordinary, and that say nothing or mean something else in this field. */
const NAMES = `
  Revision Lease Holding Sign Grant Hold Holds Order Claim Turn Room Rounds Rival Ending Report Ticket Local Journal
  Findings Verdicts Shift Line Note Letter Plan Layout KeyLog PublishedObject ownLeaf ownWord giveWay giveBack catchUp moveIn
  showLife watchLives announceLater freeShell uncount timeoutOf limitsOf answerDoubt whenTidy makeRound ringBy
  standForLeader turnsBack standIns pollsInVain DOUBTED TORN
`.match(/\w+/g);

const singular = (word) => word.replace(/s$/, '');
const termsFor = (table) =>
  new Map(
    Object.entries(table).flatMap(([term, words]) => words.split(' ').map((word) => [singular(word), term])),
  );

function usesOf(table, files) {
  const terms = termsFor(table);
  return files.flatMap(({ file, text }) =>
    [...new Set(wordsIn(`${file} ${text}`).map(singular))]
      .filter((word) => terms.has(word))
      .map((word) => `${file}: "${word}" for ${terms.get(word)}`),
  );
}

const source = filesIn('src');
/** Without comments, or the text of messages. */
const code = source.map(({ file, text }) => ({
  file,
  text: withoutComments(text).replace(/'.*?'|`.*?`/g, ''),
}));

test('no private metaphor is in the source, the tests or the manual', () => {
  // An example's data may be anything.
  const prose = filesIn('docs').map(({ file, text }) => ({
    file,
    text: text.replace(/^```[\s\S]*?^```$/gm, ''),
  }));
  assert.deepEqual(usesOf(METAPHORS, [...source, ...filesIn('test'), ...prose]), []);
});

test('no ordinary word is used as a private name in the source', () => {
  assert.deepEqual(usesOf(NOT_IN_CODE, code), []);
  const named = new RegExp(`\\b(${NAMES.join('|')})\\b`);
  assert.deepEqual(
    code.flatMap(({ file, text }) => (named.test(text) ? `${file}: ${named.exec(text)[0]}` : [])),
    [],
  );
});

test('a metaphor is found in an identifier, a plural or a file name, and not inside another word', () => {
  const found = (file, text) => usesOf(METAPHORS, [{ file, text }]).length;
  assert.deepEqual(
    [found('a.ts', 'withSeats'), found('a.ts', 'MAX_REPRIEVES'), found('lanes.ts', '')],
    [1, 1, 1],
  );
  assert.equal(found('a.ts', 'a snapshot of the history directory'), 0);
});

/** Each mechanism, and what its header must call it. A name in it is where the algorithm comes from. */
const ALGORITHMS = {
  'heap/alloc/blocks.ts': ['reference counts'],
  'heap/alloc/free-space.ts': ['segregated-fit', 'boundary tags', 'TLSF'],
  'heap/alloc/journal.ts': ['undo log'],
  'heap/interruption.ts': ['pthread_cleanup_push'],
  'heap/objects/directory.ts': ['open-addressing'],
  'heap/objects/hash.ts': ['Marvin32'],
  'heap/reclaim/grace.ts': ['grace period'],
  'heap/reclaim/limbo.ts': ['RCU', 'epoch-based', 'Fraser'],
  'heap/reclaim/pins.ts': ['hazard pointers', 'Michael'],
  'heap/reclaim/sections.ts': ['read-copy-update', 'crossbeam'],
  'heap/reclaim/write-section.ts': ['safepoint'],
  'heap/sweep/colors.ts': ['tri-colour', 'write barrier'],
  'heap/sweep/sweep.ts': ['mark-and-sweep', 'Dijkstra'],
  'heap/threads/latch.ts': ['robust', 'spin lock'],
  'heap/wait/doorbell.ts': ['coalescing', 'libuv'],
  'heap/wait/priority.ts': ['contention manager'],
  'heap/wait/signal.ts': ['eventcount', 'Reed and Kanodia'],
  'platform/web-liveness.ts': ['failure detector'],
  'locks/internal/barrier-generations.ts': ['centralized barrier'],
  'locks/internal/condition-queue.ts': ['condition variable', 'Mesa'],
  'locks/internal/contention-backoff.ts': ['exponential backoff'],
  'locks/internal/counted-lock.ts': ['weighted semaphore'],
  'locks/internal/deadlock.ts': ['wait-for graph', 'graph reduction', 'Holt'],
  'locks/internal/lock.ts': ['ticket lock'],
  'locks/internal/word-lock.ts': ['futex mutex', 'barging', 'Drepper'],
  'versions/version.ts': ['read-copy-update'],
  'versions/table/persistent-array.ts': ['radix tree', 'path copying'],
  'refresh/internal/claim.ts': ['Dekker'],
  'refresh/internal/leader.ts': ['leader election'],
  'refresh/internal/owner-lock.ts': ['robust try-lock', 'lease'],
  'collections/hash/scan.ts': ['reverse binary iteration', 'Redis'],
  'collections/hash/stripes.ts': ['lock striping'],
  'collections/hash/table.ts': ['linear probing'],
  'collections/internal/key-locks.ts': ['lock table'],
  'collections/list/versions.ts': ['copy-on-write'],
  'collections/queue/chunks.ts': ['unrolled linked list'],
  'collections/sorted/tree.ts': ['B+ tree'],
  'cache/loading/cycles.ts': ['deadlock detection', 'wait-for graph'],
  'cache/loading/flights.ts': ['single-flight'],
  'cache/loading/stalls.ts': ['failure detector'],
  'cache/policy/deadlines.ts': ['pairing heap'],
  'cache/policy/ghosts.ts': ['ghost entries', 'ARC'],
  'cache/policy/policy.ts': ['W-TinyLFU', 'Einziger'],
  'cache/policy/read-buffer.ts': ['lossy read buffers', 'BP-Wrapper', 'striped counters'],
  'cache/store/table.ts': ['chained hash table'],
  'redis/client/scripts.ts': ['fencing tokens', 'Kleppmann'],
  'shm/thread/membership.ts': ['robust futexes'],
  'check/races/detector.ts': ['vector clocks', 'ThreadSanitizer'],
  'check/search/explorer.ts': [
    'stateless model checking',
    'preemption bounding',
    'partial-order',
    'Musuvathi',
  ],
  'check/search/linearize.ts': ['linearizability', 'Wing and Gong'],
};

const headerOf = (text) => /^\/\*\*([\s\S]*?)\*\//.exec(text)?.[1].replaceAll('\n *', '') ?? '';

test("each mechanism's header names its algorithm", () => {
  const missing = Object.entries(ALGORITHMS).flatMap(([file, terms]) => {
    const header = headerOf(read(`src/${file}`)).toLowerCase();
    return terms.filter((term) => !header.includes(term.toLowerCase())).map((term) => `${file}: ${term}`);
  });
  assert.deepEqual(missing, []);
});

test('a mechanism that changes shared words opens with a header', () => {
  const mechanisms = source.filter(
    ({ file, text }) =>
      file.split('/').length > 3 && /Atomics\.(compareExchange|exchange)|\blatch\(/.test(text),
  );
  assert.ok(mechanisms.length > 30);
  assert.deepEqual(
    mechanisms.filter(({ text }) => headerOf(text) === '').map(({ file }) => file),
    [],
  );
});

test("the glossary's terms are the code's, and it has every term that its page puts in italics", () => {
  const page = read('docs/design/internals.md');
  const rows = page
    .split('## Glossary')[1]
    .split('\n## ')[0]
    .match(/(?<=^\| )[A-Z][^|]*/gm)
    .slice(1);
  const terms = rows.flatMap((row) => row.trim().toLowerCase().split(', '));
  assert.ok(terms.length > 15);
  const names = code.map(({ file, text }) => ` ${wordsIn(`${file} ${text}`).join(' ')} `).join('');
  assert.deepEqual(
    terms.filter((term) => !new RegExp(` ${term}s? `).test(names)),
    [],
  );
  const italics = page.match(/(?<=\s_)[a-z ]+(?=_\W)/g).map(singular);
  assert.deepEqual(
    italics.filter((term) => !terms.includes(term)),
    [],
  );
});
