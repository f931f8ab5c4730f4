/**
 * A heap's file. Fields are indexes of 32-bit words.
 *
 *   | header | Member × MEMBERS | unused | the heap, as heap/layout.ts has it ...
 *   0                                    BYTES
 *
 * `MAGIC`, the two versions and the locks never move, so that any release can refuse another's heap.
 */

export const enum Control {
  MAGIC = 0,
  VERSION = 1,
  /** `Format.VERSION`. */
  HEAP_VERSION = 2,
  MAX_BYTES_LOW = 3,
  MAX_BYTES_HIGH = 4,
  /** The last `Identity.id` that was given out. */
  LAST_ID = 5,
  HEADER_WORDS = 32,

  MAGIC_VALUE = 0x6d68_7363,
  /** Raise with any change to this file, or to how processes wake each other. */
  VERSION_VALUE = 1,
  MEMBERS = 1024,
  /** A multiple of every page size. */
  BYTES = 3 * 65_536,
}

/** The record of one thread. */
export const enum Member {
  /** A `pthread_mutex_t`, which the thread holds until it ends. */
  MUTEX = 0,
  MUTEX_WORDS = 16,
  /** The thread's `Identity.id`, or 0 while the record is being written. */
  ID = 16,
  /** Which word of `MUTEX` the kernel marks, or `NO_MUTEX` if the thread holds a file lock instead. */
  FUTEX_WORD = 17,
  THREAD_ID = 18,
  /** Two words: `Mapping.processKey`. */
  PROCESS_KEY = 20,
  WORDS = 32,

  NO_MUTEX = 0xff,
}

/** The bytes of the file that are locked. See internal/lifetime.ts and membership.ts. */
export const enum FileLock {
  JOIN = 0,
  MAPPED = 1,
  STAYING = 2,
  /** One for each record from here on. */
  MEMBERS = 16,
}
