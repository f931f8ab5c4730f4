/** `onecopy redis status` as text. */
import { quote } from '../common/errors.js';
import { printable } from '../common/printable.js';
import type { FleetStatus, FollowerStatus, VersionStatus } from '../redis/admin.js';
import { ago, table } from './text.js';

function number(value: number | undefined): string {
  return value?.toLocaleString('en-US') ?? '-';
}

export function formatStatus(status: FleetStatus): string {
  const { name, kind, now, latest, pinned, producer, lastLoadAt, failedLoads, versions, followers } = status;
  const versionRow = (one: VersionStatus): string[] => [
    String(one.version),
    one.publishedAt === undefined ? '-' : ago(now, one.publishedAt),
    ...[one.entries, one.snapshotBytes, one.deltaBytes].map(number),
    [one.version === latest && 'latest', one.version === pinned && 'pinned', one.damaged && 'damaged']
      .filter(Boolean)
      .join(', '),
  ];
  const followerRow = ({ process, version, seenAt }: FollowerStatus): string[] => [
    process,
    version === 0 ? '-' : String(version),
    ago(now, seenAt),
    [process === producer && 'producer', version !== (pinned ?? latest ?? 0) && 'out of step']
      .filter(Boolean)
      .join(', '),
  ];
  const failures = failedLoads === 0 ? '' : `, ${failedLoads} failed since`;
  return [
    ...table([
      ['Name', `${quote(name)}${kind === null ? '' : ` (${kind})`}`],
      [
        'Serving',
        pinned === null
          ? `${latest === null ? 'no version' : `version ${latest}`}`
          : `version ${pinned}, pinned`,
      ],
      ['Producer', producer ?? 'none'],
      ['Last load', `${lastLoadAt === null ? 'never' : ago(now, lastLoadAt)}${failures}`],
    ]),
    '',
    ...table([
      ['VERSION', 'PUBLISHED', 'ENTRIES', 'SNAPSHOT BYTES', 'DELTA BYTES'],
      ...versions.map(versionRow),
    ]),
    '',
    ...(followers.length === 0
      ? ['No followers.']
      : table([['FOLLOWER', 'VERSION', 'SEEN'], ...followers.map(followerRow)])),
  ]
    .map(printable)
    .join('\n');
}
