/**
 * Where everything in the heap is. Fields are indexes of 32-bit words; blocks are sized in 8-byte units.
 *
 *   | Header | Slot × SLOTS | Owners × SLOTS | block | block | ... | end mark |  not committed yet
 *   0                                        ARENA                            COMMITTED          LIMIT
 */

/** A block's position in 8-byte units; 0 is "none". It can pass 2^31, so never use bit operators on one. */
export type Ref = number;

/** A thread's slot and that slot's generation, in the low 29 bits. Never 0, and never issued twice. */
export type Token = number;

export const enum Format {
  MAGIC = 0x3179_7063,
  /** Raise with any change to what any structure keeps in the heap: copies that differ refuse to share. */
  VERSION = 4,
  UNIT_BYTES = 8,
  POISON = 0xdead_beef,
}

export const enum Header {
  // Read on every operation and rarely written.
  MAGIC = 0,
  VERSION = 1,
  /** Units that may be touched. */
  COMMITTED = 2,
  /** The most units the heap may commit. */
  LIMIT = 3,
  /** The most units that data may use. The rest is a reserve, so that a full heap can still be tidied. */
  CEILING = 4,
  SLOTS = 5,
  /** Slots at or past this index have never been used. */
  SLOT_TOP = 6,
  ARENA = 7,
  MODE = 8,
  SEED_A = 9,
  SEED_B = 10,
  /** The token of the thread that has stopped all writers, or 0. */
  SAFEPOINT = 11,
  /** Root: the table of object shapes. */
  SHAPES = 12,
  /** How many objects were ever destroyed. */
  DESTROYED = 13,
  /** The sweep's phase (see `Sweep`), and the `Block.MARK` bit that means black. */
  SWEEP = 14,
  /** How many bytes of decoded values each thread may keep, plus 1; or 0 for the default. */
  DECODED_CACHE = 15,
  /** The epoch: how often the heap was reset. And the `Identity.id` of the thread that last did so. */
  EPOCH = 16,
  RESET_BY = 17,

  /** The latch over free space and limbo. */
  LOCK = 32,
  /** Units outside the free bins. */
  USED = 33,
  /** 1 if a thread has died in a write section since the last sweep began. */
  DIRTY = 34,
  /** How many entries of `JOURNAL` are in use. */
  JOURNAL_LENGTH = 35,
  /** Root: retired references whose grace period has not begun. */
  INCOMING = 36,
  /** Root: retired references whose grace period is running. */
  WAITING = 37,
  DIRECTORY_LOCK = 38,
  /** Root: the name directory. */
  DIRECTORY = 39,
  /** One bit per bin that is not empty. */
  BIN_MAP = 40,
  /** The next block that the sweep's pass over the arena comes to, or 0. Merging free blocks moves it on. */
  SWEEP_CURSOR = 48,
  /** 1 if a block may have turned grey since the last pass for grey blocks began. */
  GREY_PENDING = 49,
  /** 1 if a `Block.SUSPECT` has lost a count and survived since the last sweep began. */
  SUSPECT_RELEASED = 50,
  /** How many frames of `MARK_STACK` are in use. */
  MARK_DEPTH = 51,
  /** How many sweeps have ended. */
  SWEEPS = 52,
  /** When writers were last stopped: the low 32 bits of the time in milliseconds. */
  STOPPED_AT = 53,
  /** 1 if the last safepoint held a writer up. */
  WRITERS_WAITED = 54,
  /** 1 if a cache last found its process close to the container's memory limit. */
  MEMORY_TIGHT = 55,
  BINS = 64,
  BIN_COUNT = 256,
  /** A cell that is always destroyed, for handles whose own cell is gone. */
  TOMBSTONE = 320,
  /** The allocator's undo log. The longest change takes 15 of its 32 entries. */
  JOURNAL = 448,
  MARK_STACK = 544,
  MARK_FRAMES = 32,
  /** One bit for each chunk of the arena that was given back to the system. */
  RELEASED = 608,
  RELEASED_WORDS = 128,
  WORDS = RELEASED + RELEASED_WORDS,
}

export const enum JournalEntry {
  INDEX_LOW = 0,
  INDEX_HIGH = 1,
  OLD = 2,
  WORDS = 3,
}

export const enum MarkFrame {
  /** The block being scanned, or 0 if it has been freed. */
  REF = 0,
  /** Its references below this index have yet to be scanned. */
  LEFT = 1,
  WORDS = 2,
}

export const enum Sweep {
  MARKING = 1,
  /** With `MARKING`: all that is reachable has been black, and older reads are being waited for. */
  AWAITING_READERS = 2,
  FREEING = 4,
  PHASES = 7,
  /** The present or last sweep began after a death, and so makes suspects. */
  AFTER_DEATH = 8,
}

export const enum Mode {
  /** Sizes and batches are as small as they can be, so that rare paths run all the time. */
  TINY = 1,
  /** Freed blocks are overwritten, so that a use after free shows. */
  POISON = 2,
  /** Members may be in other processes (see extension.ts). */
  SHARED = 4,
}

/** One per thread. The first cache line is written by its owner alone. */
export const enum Slot {
  /** 0, or a serial number plus `Section.READING` or `Section.WRITING`. */
  STATE = 0,
  /** Pins at or past this index are empty. */
  PIN_TOP = 1,
  /** The owner's token while it is in a blocking wait, when its asynchronous waiters cannot take their turns. */
  BLOCKED = 2,
  /** As `SEEN`, for the sweep's grace period. Another thread writes it, once in a sweep. */
  SEEN_BY_SWEEP = 3,
  /** 64 bits: what the owner is blocked on (see locks/internal/wait-for.ts). */
  WAIT_FOR = 4,
  /** Written by other threads too: when one asked whether the owner's event loop turns, and what wakes that loop. */
  PINGED_AT = 8,
  DOORBELL = 9,
  /** The `Identity.id` of the thread that wrote `LIVENESS` (see threads/liveness.ts). */
  LIVENESS_OWNER = 10,
  LIVENESS = 11,
  LIVENESS_WORDS = 5,
  /** 64 bits: the owner's `Identity`, 0 if free, or all ones if the owner died. */
  IDENTITY = 16,
  /** The owner's token, or 0 once it is known to be dead. */
  TOKEN = 18,
  GENERATION = 19,
  /** Root: the owner's state block. */
  THREAD_STATE = 20,
  /** `STATE` when the running grace period began. Guarded by `Header.LOCK`. */
  SEEN = 21,
  /** The `Identity.id` that `ANCESTORS` describes. */
  DESCRIBES = 22,
  ANCESTORS = 24,
  ANCESTOR_COUNT = 8,
  WORDS = 32,
}

/** Who has owned a slot: for each of the last few, | threadId, token | pid, token | (see threads/owners.ts). */
export const enum Owners {
  ENTRY_WORDS = 4,
  KEPT = 4,
  WORDS = KEPT * ENTRY_WORDS,
}

export const enum Tokens {
  SLOT_BITS = 10,
  MAX_SLOTS = 1 << SLOT_BITS,
  MAX_GENERATION = (1 << 19) - 1,
  /** Belongs to no thread, so it always reads as dead. */
  NOBODY = 1,
}

export const enum Section {
  READING = 1,
  WRITING = 2,
  SERIAL_STEP = 4,
  SERIAL_MASK = 0x3fff_fffc,
}

/**
 *   live:  | COUNT | SIZE | references ... | raw words ... | (number of references, if many) |
 *   free:  |       | SIZE | NEXT | PREVIOUS | ...                                    | units |
 *
 * References come first and the header says how many, so any block can be traced without knowing its type.
 */
export const enum Block {
  /** The reference count times `COUNT_STEP`, plus `MARK`, `GREY` and `SUSPECT`, plus the number of references or `MANY_REFS`. */
  COUNT = 0,
  /** Units times `SIZE_STEP`, plus `FREE` and `PREVIOUS_FREE`. Written only under `Header.LOCK`. */
  SIZE = 1,
  BODY = 2,
  NEXT = 2,
  PREVIOUS = 3,

  MANY_REFS = 63,
  /** The block's colour: see sweep/colors.ts. */
  MARK = 64,
  GREY = 128,
  /** A death may have left the count too high: see sweep/sweep.ts. */
  SUSPECT = 256,
  COUNT_STEP = 512,
  FREE = 1,
  PREVIOUS_FREE = 2,
  SIZE_SHIFT = 2,
  SIZE_STEP = 4,
  MIN_UNITS = 3,
  MAX_UNITS = (1 << 30) - 1,
}

/** A thread's state block, valid after every store. Only its owner touches it, or one that has stopped all writers. */
export const enum ThreadState {
  ROOTS = Block.BODY,
  PINS = 3,
  /** References retired here that have not gone to limbo yet. */
  BATCH = 4,
  BATCH_SIZE = 56,
  REFS = 2 + BATCH_SIZE,
  BATCH_LENGTH = BATCH + BATCH_SIZE,
  CACHED_UNITS = BATCH_LENGTH + 1,
  /** One list of spare blocks per size, indexed by units. */
  CACHE = CACHED_UNITS + 1,
  LARGEST_CACHED = 32,
  WORDS = CACHE + LARGEST_CACHED + 1,
}

/** The start of every named object. Its own words follow at `DATA`, which is 8-byte aligned. */
export const enum Cell {
  LABEL = Block.BODY,
  /** Four mutable references. Destroying the object clears them and frees what they held. */
  ROOT = 3,
  SECOND = 4,
  THIRD = 5,
  FOURTH = 6,
  REFS = 5,
  /** A `CellState`. */
  DESTROYED = 7,
  /** A signal word, raised when the object is destroyed and whenever else its type chooses. */
  SIGNAL = 8,
  /** For the type's own use. */
  SPARE = 9,
  DATA = 10,
}

export const enum CellState {
  LIVE,
  DESTROYED,
  /** Ended by a reset of the heap. Its handles go on to a new cell. */
  RESET,
  /** Made by a reset, and no handle has it yet. */
  UNCLAIMED,
}
