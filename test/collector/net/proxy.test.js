import { expect, it } from 'vitest';
import { proxyFor } from '../../../src/collector/net/proxy.js';

const BOTH = { HTTP_PROXY: 'plain.test:3128', https_proxy: 'http://secure.test' };

it.each([
  ['http', BOTH, 'plain.test:3128'],
  ['https', BOTH, 'secure.test'],
  ['grpc', BOTH, 'secure.test'],
  ['grpc', { HTTP_PROXY: 'plain.test' }, undefined],
  ['https', { ...BOTH, HTTPS_PROXY: 'upper.test' }, 'upper.test'],
  ['https', { ...BOTH, HTTPS_PROXY: '' }, 'secure.test'],
])('%s with %j goes through %s', (protocol, environment, host) => {
  expect(proxyFor(protocol, 'backend.test', 443, environment)?.host).toBe(host);
});

it.each([
  ['', 'localhost', true],
  ['', '127.0.0.2', true],
  ['', '[::1]', true],
  ['*', 'a.test', true],
  ['x.test, A.test', 'a.test', true],
  ['a.test', 'b.a.test', true],
  ['a.test', 'ba.test', false],
  ['.a.test', 'a.test', false],
  ['*.a.test', 'b.a.test', true],
  ['a.test:443', 'a.test', true],
  ['a.test:80', 'a.test', false],
  ['10.0.0.0/8', '10.1.2.3', true],
  ['10.0.0.0/8', '11.1.2.3', false],
  ['10.0.0.0/99,,', '10.0.0.0', false],
  ['2.3', '10.1.2.3', false],
  ['10.1.2.3:443', '10.1.2.3', true],
  ['fd00::/8', '[fd00::1]', true],
  ['[fd00::1]:443', 'fd00:0::1', true],
  ['fd00::1', 'fd00::2', false],
])('NO_PROXY=%s makes %s direct: %s', (NO_PROXY, host, isDirect) => {
  expect(proxyFor('https', host, 443, { ...BOTH, NO_PROXY }) === undefined).toBe(isDirect);
});

it('names the variable of a proxy that it cannot use, and not its password', () => {
  expect(() => proxyFor('https', 'a.test', 443, { HTTPS_PROXY: 'socks5://me:hunter2@proxy.test' })).toThrow(
    /^HTTPS_PROXY must be a URL that starts with http:\/\/ or https:\/\/. Change it, or add a.test to NO_PROXY.$/,
  );
});
