import { hostname } from 'node:os';
import { expect, it } from 'vitest';
import { detectFromEnv, envKeys } from '../../../src/collector/processors/resource-detection/env.js';
import { detectSystem, systemKeys } from '../../../src/collector/processors/resource-detection/system.js';

const fromEnv = (environment) => Object.fromEntries(detectFromEnv(envKeys.parse({}), environment));

it('reads the variable, or else its older name', () => {
  expect(fromEnv({ OTEL_RESOURCE_ATTRIBUTES: 'a = x%2Cy, b=1=2,', OTEL_RESOURCE: 'c=3' })).toEqual({
    a: 'x,y',
    b: '1=2',
  });
  expect([fromEnv({ OTEL_RESOURCE: 'c=3' }), fromEnv({})]).toEqual([{ c: '3' }, {}]);
});

it.each(['a=1,b', 'a=1,b=100%'])('names the part of %s that is wrong', (text) => {
  expect(() => fromEnv({ OTEL_RESOURCE_ATTRIBUTES: text })).toThrow(
    'Part 2 of OTEL_RESOURCE_ATTRIBUTES must be key=value',
  );
});

const resolverOf = (name) => ({
  lookup: async () => ({ address: '127.0.0.1' }),
  lookupService: async () => ({ hostname: name }),
  resolveCname: () => Promise.reject(new Error('no such record')),
});

async function nameBy(sources, resolver) {
  return new Map(await detectSystem(systemKeys().parse({ hostname_sources: sources }), 5000, resolver)).get(
    'host.name',
  );
}

it("takes the host's name from the first source that has one", async () => {
  expect(await nameBy([], resolverOf('web.shop.test'))).toBe('web.shop.test');
  expect(await nameBy([], resolverOf('localhost'))).toBe(hostname());
  expect(await nameBy(['cname', 'lookup', 'os'], resolverOf('web.shop.test'))).toBe('web.shop.test');
  await expect(nameBy(['cname'], resolverOf(''))).rejects.toThrow('Add os to system.hostname_sources');
});
