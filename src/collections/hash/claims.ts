/**
 * A claim keeps other writers off one key while its owner runs a callback, outside any section.
 *
 *   first claim of the stripe ──▶ | header | NEXT | OWNER | key | ──▶ ...
 *
 * A stripe's list is used only under its latch, and one store links or unlinks a claim. `Stripe.CLAIMED` is set
 * before the first and cleared after the last, so writers look at the list only while there is one. A claim
 * changes no entry, so whoever meets one whose owner has died simply unlinks it. Readers never look.
 */
import { Backoff } from '../../heap/backoff.js';
import { allocateReserved, retain } from '../../heap/blocks.js';
import type { Handle } from '../../heap/handle.js';
import { Block, type Token } from '../../heap/layout.js';
import { retireLater } from '../../heap/limbo.js';
import { wordOf, words } from '../../heap/memory.js';
import { self } from '../../heap/self.js';
import { isAlive, probe, setBlocked } from '../../heap/threads.js';
import { matchStagedKey, stagedWords, writeStagedKey } from '../../values/keys.js';
import { loadRoot } from '../common.js';
import { Hashed, linkOf, Stripe, stripeAt } from './layout.js';

const enum Claim {
  NEXT = Block.BODY,
  OWNER = 3,
  KEY = 4,
}

/** Another thread's claim, as a writer that has to wait for it saw it. */
export class Rival {
  readonly #owner: Token;
  readonly #stripe: number;
  readonly #releases: number;

  constructor(owner: Token, stripe: number, releases: number) {
    this.#owner = owner;
    this.#stripe = stripe;
    this.#releases = releases;
  }

  /** Waits, outside any section, until a claim of the stripe ends or the owner dies. */
  outlast(handle: Handle): void {
    setBlocked(true);
    try {
      for (const backoff = new Backoff(); ; ) {
        const index = stripeAt(handle.cell(), this.#stripe) + Stripe.RELEASES;
        if (Atomics.load(words, index) !== this.#releases) return;
        if (backoff.pause(index, this.#releases) && !probe(this.#owner)) return;
      }
    } finally {
      setBlocked(false);
    }
  }
}

function firstLink(handle: Handle, stripe: number): number {
  return linkOf(loadRoot(handle, handle.at + Hashed.CLAIMS), stripe);
}

/** Claims the staged key, for which `settleClaims` found no rival. */
export function addClaim(handle: Handle, stripe: number): void {
  const first = firstLink(handle, stripe);
  const claim = allocateReserved(Claim.KEY + stagedWords(), 1);
  words[wordOf(claim) + Claim.NEXT] = words[first];
  words[wordOf(claim) + Claim.OWNER] = self.token;
  writeStagedKey(wordOf(claim) + Claim.KEY);
  words[stripeAt(handle.at, stripe) + Stripe.CLAIMED] = 1;
  Atomics.store(words, first, claim);
}

/** Ends this thread's claim and those of the dead, and returns any other on the staged key. */
export function settleClaims(handle: Handle, stripe: number): Rival | undefined {
  const at = stripeAt(handle.at, stripe);
  const first = firstLink(handle, stripe);
  let rival: Token = 0;
  for (let link = first; words[link] !== 0; ) {
    const claim = wordOf(words[link]);
    const owner = words[claim + Claim.OWNER];
    if (owner === self.token || !isAlive(owner)) {
      Atomics.add(words, at + Stripe.RELEASES, 1);
      retireLater(Atomics.exchange(words, link, retain(words[claim + Claim.NEXT])));
    } else {
      if (matchStagedKey(claim + Claim.KEY) !== 0) rival = owner;
      link = claim + Claim.NEXT;
    }
  }
  if (words[first] === 0) words[at + Stripe.CLAIMED] = 0;
  return rival === 0 ? undefined : new Rival(rival, stripe, words[at + Stripe.RELEASES]);
}
