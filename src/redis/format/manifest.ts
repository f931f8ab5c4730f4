/**
 * A version's manifest: `onecopy/1 DIGEST JSON`, where the digest is the SHA-256 of the JSON. The JSON has the
 * checksum of every chunk, so the digest identifies the whole version.
 */
import { createHash } from 'node:crypto';
import { corrupt, ReplicationError } from '../errors.js';
import { CLASSES, EXTENDED_FORMAT, FORMAT, type Kind, Limit } from './tags.js';

export type PartName = 'snapshot' | 'delta';

export interface Part {
  /** The SHA-256 of each chunk as stored. */
  readonly chunks: readonly string[];
  readonly bytes: number;
  /** Before compression. */
  readonly rawBytes: number;
  /** The size of the largest chunk. A hint, which a manifest may lack. */
  readonly largest?: number | undefined;
}

export interface Manifest {
  readonly name: string;
  readonly kind: Kind;
  readonly version: number;
  /** The newest version, up to this one, that has a snapshot. */
  readonly root: number;
  /** Versions with the same `content` hold the same items in the same order. */
  readonly content: string;
  readonly count: number;
  /** By Redis's clock. */
  readonly publishedAt: number;
  readonly producer: string;
  /** What a reader must know beyond format 1. Absent if nothing. */
  readonly requires?: readonly string[] | undefined;
  readonly snapshot?: Part | undefined;
  /** From the version before, whose `content` is `base`. */
  readonly delta?: (Part & { readonly base: string }) | undefined;
}

export interface StoredManifest extends Manifest {
  readonly digest: string;
}

const HEADER: RegExp = /^onecopy\/([1-9]\d{0,8}) (?:([0-9a-f]{64}) )?/;
const DIGEST: RegExp = /^[0-9a-f]{64}$/;
const KINDS: readonly unknown[] = ['map', 'set', 'reference'];
const LATEST_DATE: number = 8.64e15;

/** Enough of a manifest's start to hold its digest. */
export const HEADER_BYTES: number = 84;
const LARGEST_VERSION: number = 10 ** 14 - 1;

export function checksum(data: Uint8Array | string): string {
  return createHash('sha256').update(data).digest('hex');
}

export function chunkCount({ snapshot, delta }: Manifest): number {
  return (snapshot?.chunks.length ?? 0) + (delta?.chunks.length ?? 0);
}

export function requireFormat(name: string, format: number): void {
  if (format <= FORMAT) return;
  throw new ReplicationError(
    'ERR_REDIS_FORMAT',
    name,
    `Redis holds it in format ${format}, and this release of onecopy reads formats up to ${FORMAT}. ` +
      'Upgrade onecopy in this process.',
  );
}

export function writeManifest(manifest: Manifest): string {
  const json = JSON.stringify(manifest);
  return `onecopy/${manifest.requires === undefined ? FORMAT : EXTENDED_FORMAT} ${checksum(json)} ${json}`;
}

/** The digest that a manifest starting with `text` claims. */
export function digestOf(text: string): string | undefined {
  return HEADER.exec(text)?.[2];
}

/** The manifest that should be that of `version` of `name`, checked in every field. */
export function readManifest(name: string, version: number, stored: Buffer | null): StoredManifest {
  const fail = (what: string): never => {
    throw corrupt(name, `the manifest of version ${version} ${what}`);
  };
  if (stored === null) return fail('is missing');
  const [header, format, digest] =
    HEADER.exec(stored.toString('latin1', 0, HEADER_BYTES)) ?? fail('has no header');
  const json = stored.subarray(header.length);
  if (Number(format) !== EXTENDED_FORMAT || !knowsRequirements(json)) requireFormat(name, Number(format));
  if (checksum(json) !== digest) fail('fails its checksum');
  let manifest: Manifest | null = null;
  try {
    manifest = JSON.parse(json.toString());
  } catch {
    fail('is not JSON');
  }
  if (manifest === null || !isSound(manifest)) return fail('is malformed');
  if (manifest.name !== name || manifest.version !== version) fail('belongs elsewhere');
  return { ...manifest, digest };
}

function knowsRequirements(json: Buffer): boolean {
  try {
    const { requires } = JSON.parse(json.toString());
    return Array.isArray(requires) && requires.every((feature: unknown): boolean => feature === CLASSES);
  } catch {
    return false;
  }
}

function isCount(value: unknown, most: number = Number.MAX_SAFE_INTEGER): boolean {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) <= most;
}

function isDigest(value: unknown): boolean {
  return typeof value === 'string' && DIGEST.test(value);
}

function isPart(part: Part | null): boolean {
  return (
    Array.isArray(part?.chunks) &&
    part.chunks.every(isDigest) &&
    isCount(part.bytes) &&
    isCount(part.rawBytes, part.chunks.length * Limit.CHUNK_BYTES)
  );
}

function isSound({
  kind,
  version,
  root,
  content,
  count,
  publishedAt,
  producer,
  snapshot,
  delta,
}: Manifest): boolean {
  return (
    KINDS.includes(kind) &&
    isCount(version, LARGEST_VERSION) &&
    isCount(root, version) &&
    root > 0 &&
    version - root <= Limit.CHAIN &&
    isDigest(content) &&
    isCount(count, Limit.VARINT) &&
    isCount(publishedAt, LATEST_DATE) &&
    typeof producer === 'string' &&
    (snapshot === undefined ? root < version && delta !== undefined : root === version && isPart(snapshot)) &&
    (delta === undefined || (isPart(delta) && isDigest(delta.base))) &&
    (kind !== 'reference' || (count === 1 && delta === undefined))
  );
}
