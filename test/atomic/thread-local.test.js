import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { ThreadLocal } from 'onecopy';

test('init runs on first use, and again after remove', () => {
  let runs = 0;
  const local = new ThreadLocal(() => ++runs);
  assert.deepEqual([local.get(), local.get()], [1, 1]);
  local.set(undefined);
  assert.equal(local.get(), undefined);
  local.remove();
  assert.equal(local.get(), 2);
  assert.equal(new ThreadLocal().get(), undefined);
  assert.throws(() => new ThreadLocal(5), { code: 'ERR_INVALID_ARGUMENT' });
});

test('run keeps its value across awaits, apart from other tasks and other locals', async () => {
  const [local, other] = [new ThreadLocal(() => 'own'), new ThreadLocal()];
  const task = (id) =>
    local.run(id, async () => {
      await sleep(3 - id);
      const inner = await other.run('x', async () => (await sleep(1)) ?? [local.get(), other.get()]);
      local.set(`${id}!`);
      return [...inner, local.run('nested', () => local.get()), local.get()];
    });
  assert.deepEqual(await Promise.all([task(1), task(2)]), [
    [1, 'x', 'nested', '1!'],
    [2, 'x', 'nested', '2!'],
  ]);
  assert.equal(local.get(), 'own');
});

test('nothing outlives run, however it ends', async () => {
  const local = new ThreadLocal();
  let straggler;
  const failing = local.run('secret', async () => {
    straggler = sleep(5).then(() => [local.get(), local.set('late')][0]);
    throw new Error('failed');
  });
  await assert.rejects(failing, /failed/);
  assert.equal(await straggler, undefined);
  assert.equal(local.get(), undefined);
});

test('without AsyncLocalStorage the value lasts until the first await', () => {
  const program = `
    delete process.getBuiltinModule;
    const local = new (await import('onecopy')).ThreadLocal(() => 'own');
    console.log(await local.run('scoped', async () => [local.get(), await null, local.get()].join()));`;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', program], { encoding: 'utf8' });
  assert.equal(output, 'scoped,,own\n');
});
