import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { sample, timeMs } from '../harness/index.js';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

export default [
  {
    name: 'schedules of a two-thread counter, start-up included',
    unit: 'schedules/s',
    higherIsBetter: true,
    contenders: {
      async onecopy({ quick }) {
        const { check } = await import('onecopy/check');
        const take = async () => {
          const start = performance.now();
          const { ok, exhaustive, schedules } = await check(pathOf('./check/counter.js'));
          assert.ok(ok && exhaustive);
          return (1000 * schedules) / (performance.now() - start);
        };
        return sample(take, { warmups: 0, samples: quick ? 1 : 5 });
      },
    },
    targets: [{ atLeast: 1000 }],
  },
  {
    name: 'the command reports a lost update',
    unit: 'ms',
    contenders: {
      onecopy({ quick }) {
        const args = [pathOf('../../dist/cli/main.js'), 'check'];
        const file = pathOf('../../examples/mistakes/lost-update/mistake.js');
        return timeMs({
          run: () => spawnSync(process.execPath, [...args, file], { encoding: 'utf8' }),
          check: ({ status, stdout }) => assert.ok(status === 1 && stdout.includes('n.get() -> 0')),
          warmups: 1,
          samples: quick ? 2 : 7,
        });
      },
    },
    targets: [{ atMost: 1000 }],
  },
];
