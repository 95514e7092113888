import { createRequire } from 'node:module';
import { expect, it, vi } from 'vitest';
import { api, finished, tracer } from '../support/sdk.js';

const { takeStatement, withCaller } = createRequire(import.meta.url)('../../dist/cjs/sdk/statements.js');

const statement = (system = 'postgresql') => tracer.startSpan('SELECT', { attributes: { 'db.system.name': system } });

it("a driver gets its own call's span, and never that of another database or request", () => {
  statement('redis');
  expect(takeStatement('postgresql')).toBeUndefined();
  const span = statement();
  expect(tracer.startActiveSpan('another request', () => takeStatement('postgresql'))).toBeUndefined();
  expect([takeStatement('postgresql'), takeStatement('postgresql')]).toEqual([span, undefined]);
});

it('a statement that a pool starts later names the function that asked for it', async () => {
  function topUp() {
    const start = api.context.bind(withCaller(api.context.active.bind(api.context)), statement);
    setImmediate(() => start().end());
  }
  topUp();
  await vi.waitFor(() => expect(finished()).toHaveLength(1));
  expect(finished()[0].attributes).toMatchObject({
    'code.file.path': 'test/sdk/statements.test.js',
    'code.function.name': 'topUp',
  });
});
