// The bugs that plant-bugs.js plants. Each edit replaces a statement or an expression that occurs once in the file.
// All are looked for with the race detector. Where `kind` is given, the failure must be of that kind.
const small = (folder, name) => [`${folder}/fixtures/small-scenarios.js`, name];
const KILL = ['--kill', '--preemptions', '0'];

const VERSIONS = [
  {
    name: 'a dropped revalidation',
    file: 'versions/version.ts',
    edits: [['expected !== number - 1', 'false']],
    scenario: small('snapshot', 'compareAndSets'),
  },
  {
    name: 'a free with no grace period',
    file: 'versions/version.ts',
    prelude: "import { release } from '../heap/alloc/blocks.js';",
    edits: [['retire(old);', 'release(old);']],
    scenario: small('snapshot', 'setAndGet'),
  },
  {
    name: 'a sequence number moved after the publish',
    file: 'versions/version.ts',
    edits: [
      ['(sequence - 1) & Versioned.SEQUENCE_MASK', '-1'],
      ['raise(cell + Cell.SIGNAL);', 'Atomics.store(ints, cell + Versioned.SEQUENCE, sequence);'],
    ],
    scenario: small('snapshot', 'repeatedReads'),
  },
  {
    name: 'a count kept after a lost race',
    file: 'versions/version.ts',
    edits: [['decRef(next);', '']],
    scenario: small('snapshot', 'compareAndSets'),
  },
];

const HEAP = [
  {
    name: 'a grace period that waits for nobody',
    file: 'heap/reclaim/limbo.ts',
    edits: [['beginGracePeriod(Slot.SEEN)', '0']],
    scenario: small('snapshot', 'setAndGet'),
  },
  {
    name: 'a pin that is ignored',
    file: 'heap/reclaim/limbo.ts',
    edits: [['allPins()', 'undefined']],
    scenario: small('snapshot', 'replaceAndSnapshot'),
  },
  {
    name: "a dead thread's pins taken for its successor's, as PIN_TOP is loaded before the token",
    file: 'heap/reclaim/pin-table.ts',
    prelude: 'let earlyTop = 0;',
    edits: [
      ['Atomics.load(words, slot + Slot.PIN_TOP)', 'earlyTop'],
      [
        'Atomics.load(words, slot + Slot.TOKEN)',
        '((earlyTop = Atomics.load(words, slot + Slot.PIN_TOP)), Atomics.load(words, slot + Slot.TOKEN))',
      ],
    ],
    scenario: small('heap', 'adoptionDuringSweep'),
  },
  {
    name: 'a directory without its latch',
    file: 'heap/objects/directory.ts',
    edits: [['latch(Header.DIRECTORY_LOCK);', '']],
    scenario: small('heap', 'sameName'),
  },
  {
    name: 'a latch that is not taken over from the dead',
    file: 'heap/threads/latch.ts',
    edits: [['!probe(owner)', 'false']],
    scenario: small('heap', 'allocator'),
    flags: KILL,
  },
  {
    name: "a dead allocator's plain writes that are not undone",
    file: 'heap/alloc/free-space.ts',
    edits: [['rollBack();', 'words[Header.JOURNAL_LENGTH] = 0;']],
    scenario: small('heap', 'allocator'),
    flags: KILL,
  },
  {
    name: 'a sweep that frees what is pinned',
    file: 'heap/sweep/sweep.ts',
    edits: [['allPins()', 'undefined']],
    scenario: ['heap/fixtures/sweep-scenarios.js', 'readerOfLeakedVersion'],
  },
];

const LOCKS = [
  {
    name: 'a mutex taken by a store after a load',
    file: 'locks/internal/word-lock.ts',
    edits: [
      [
        'Atomics.compareExchange(ints, at, 0, self.token) === 0',
        'Atomics.load(ints, at) === 0 && Atomics.store(ints, at, self.token) !== 0',
      ],
    ],
    scenario: small('locks', 'mutex'),
  },
  {
    name: "a holder's death that is not reported",
    file: 'locks/internal/word-lock.ts',
    edits: [['(replaced & Word.HOLDER) === 0', 'true']],
    scenario: small('locks', 'mutexOfTheDead'),
  },
  {
    name: 'a reader let in beside a writer',
    file: 'locks/internal/counted-lock.ts',
    edits: [['this.#inUse(participants) + weight', 'this.#inUse(participants)']],
    scenario: small('locks', 'readerAndWriter'),
  },
];

const COLLECTIONS = [
  {
    name: 'an item taken without a compare-exchange',
    file: 'collections/queue/chunks.ts',
    edits: [
      [
        'Atomics.compareExchange(words, at + Chunk.TAKEN, taken, taken + 1) === taken',
        'Atomics.store(words, at + Chunk.TAKEN, taken + 1) !== 0',
      ],
    ],
    scenario: small('collections', 'queueTakes'),
  },
  {
    name: "a flat slot's key that is written after its integer",
    file: 'collections/hash/table.ts',
    edits: [
      ['writeStagedKey(slot + FlatSlot.KEY);', ';'],
      [
        'words[counters + Counter.LIVE]++;',
        'words[counters + Counter.LIVE]++; if (width !== 0) writeStagedKey(slot + FlatSlot.KEY);',
      ],
    ],
    scenario: small('collections', 'flatInsertAndRead'),
  },
  {
    name: "a flat slot's integer that is loaded twice",
    file: 'collections/hash/table.ts',
    edits: [['width === 0 ? end * 4 : holdInteger(content)', 'holdInteger(loadContent(width, slot))']],
    scenario: small('collections', 'flatDeleteAndRead'),
  },
  {
    name: 'a flat table that is published before it is filled',
    file: 'collections/hash/rebuild.ts',
    edits: [
      [
        'moveSlots(old, makesEntries ? scoped(table) : table);',
        'Atomics.store(words, link, table); moveSlots(old, table);',
      ],
    ],
    scenario: small('collections', 'flatWidenAndRead'),
  },
  {
    name: "a flat table's successor that is published without a count",
    file: 'collections/hash/rebuild.ts',
    edits: [['retain(table);', ';']],
    scenario: small('collections', 'flatToEntriesAndRead'),
  },
  {
    name: "a map's size that is not recounted after a death",
    file: 'collections/hash/stripes.ts',
    edits: [['recount(words[linkOf(tables, stripe)]);', '']],
    scenario: small('collections', 'mapInsertAndRead'),
    flags: KILL,
  },
];

const CACHE = [
  {
    name: 'a load that is stored though it was invalidated',
    file: 'cache/loading/completion.ts',
    edits: [['removeFlight(cell, flight)', '(removeFlight(cell, flight), true)']],
    scenario: small('cache', 'loadAndInvalidate'),
  },
  {
    name: 'an entry linked without a count',
    file: 'cache/store/table.ts',
    edits: [['Atomics.store(words, link, retain(node));', 'Atomics.store(words, link, node);']],
    scenario: small('cache', 'overwriteAndRead'),
  },
];

/** Each is harmless on one processor, so only the race detector can find it. */
const ATOMIC_TO_PLAIN = [
  {
    name: 'a read section ended by a plain write',
    file: 'heap/reclaim/sections.ts',
    edits: [['Atomics.store(ints, self.slot + Slot.STATE, 0);', 'words[self.slot + Slot.STATE] = 0;']],
    scenario: small('snapshot', 'setAndGet'),
  },
  {
    name: 'a reference loaded by a plain read',
    file: 'heap/memory.ts',
    edits: [['Atomics.load(ints, index)', 'ints[index]']],
    scenario: small('snapshot', 'updateAndGet'),
  },
  {
    name: 'a mutex unlocked by a plain write',
    file: 'locks/internal/word-lock.ts',
    edits: [
      [
        'Atomics.and(ints, cell + LockHeader.STATE, Word.QUEUED)',
        '[ints[cell + LockHeader.STATE], (ints[cell + LockHeader.STATE] &= Word.QUEUED)][0]',
      ],
    ],
    scenario: small('locks', 'mutex'),
  },
  {
    name: "a queue's item published by a plain write",
    file: 'collections/queue/chunks.ts',
    edits: [
      [
        'Atomics.store(words, at + Chunk.ENDS + written, start + item.words);',
        'words[at + Chunk.ENDS + written] = start + item.words;',
      ],
    ],
    scenario: small('collections', 'queuePutAndTake'),
  },
  {
    name: "a flat slot's integer overwritten by a plain write",
    file: 'collections/hash/table.ts',
    edits: [
      ['if (content !== 0) Atomics.store(ints, slot, content);', 'if (content !== 0) ints[slot] = content;'],
    ],
    scenario: small('collections', 'flatOverwriteAndRead'),
  },
  {
    name: "a cache's entry published by a plain write",
    file: 'cache/store/table.ts',
    edits: [['Atomics.store(words, link, node);', 'words[link] = node;']],
    scenario: small('cache', 'insertAndRead'),
  },
].map((bug) => ({ ...bug, kind: 'race' }));

export const BUGS = [...VERSIONS, ...HEAP, ...LOCKS, ...COLLECTIONS, ...CACHE, ...ATOMIC_TO_PLAIN];
