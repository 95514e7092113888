import { expect, it } from 'vitest';
import { sourceUrl } from '../../../src/api/findings/source-links.js';
import { releaseOf } from '../../../src/core/races/evidence/release.js';

function urlOf(remote, location, links = []) {
  const attributes = { 'vcs.repository.url.full': remote, 'vcs.ref.head.revision': 'abc123', 'service.version': '1.2' };
  const release = releaseOf({ attributes: new Map(Object.entries(attributes)) });
  return sourceUrl({ service: 'shop', location, ...release }, links);
}

const REPOSITORY = 'https://git.example/acme/shop';
const BLOB = `${REPOSITORY}/blob/abc123`;

it.each([
  [REPOSITORY, `${BLOB}/src/a.ts#L7`],
  ['git@git.example:acme/shop.git', `${BLOB}/src/a.ts#L7`],
  ['ssh://git@git.example:2222/acme/shop.git', `${BLOB}/src/a.ts#L7`],
  ['https://ci:hunter2@git.example/acme/shop.git/', `${BLOB}/src/a.ts#L7`],
  ['https://gitlab.example/acme/shop', 'https://gitlab.example/acme/shop/-/blob/abc123/src/a.ts#L7'],
  ['https://bitbucket.example/acme/shop', 'https://bitbucket.example/acme/shop/src/abc123/src/a.ts#lines-7'],
  ['javascript:alert(1)//', undefined],
  ['data:text/html,x', undefined],
  ['file:///srv/shop', undefined],
  [undefined, undefined],
])('the repository %s gives %s', (remote, url) => {
  expect(urlOf(remote, 'src/a.ts:7')).toBe(url);
});

it.each([
  ['./src/a.ts:7:12', `${BLOB}/src/a.ts#L7`],
  ['/usr/src/app/src/a.ts:7', `${BLOB}/src/a.ts#L7`],
  ['file:///home/ada/shop/my%20src/a.ts:7', `${BLOB}/my%20src/a.ts#L7`],
  ['C:\\work\\shop\\src\\a.ts:7', `${BLOB}/src/a.ts#L7`],
  ['src/a?b#"c>.ts:7', `${BLOB}/src/a%3Fb%23%22c%3E.ts#L7`],
  ['/somewhere/else/a.ts:7', undefined],
  ['/app/node_modules/pg/client.js:7', undefined],
  ['../../../logout:7', undefined],
  [null, undefined],
])('the location %s gives %s', (location, url) => {
  expect(urlOf(REPOSITORY, location)).toBe(url);
});

it.each([
  [
    { url: 'https://code.example/{service}/v{version}/{path}?l={line}', strip_prefix: '/srv/x' },
    'https://code.example/shop/v1.2/a.ts?l=7',
  ],
  [{ url: 'vscode://file/{path}:{line}' }, 'vscode://file/srv/x/a.ts:7'],
  [{ strip_prefix: '/srv/' }, `${BLOB}/x/a.ts#L7`],
  [{ service: 'pay*', url: 'vscode://file/{path}' }, undefined],
])('the config %j gives %s', (link, url) => {
  expect(urlOf(REPOSITORY, '/srv/x/a.ts:7', [link])).toBe(url);
});

it('a template gives no link where a span lacks one of its values', () => {
  expect(urlOf(undefined, 'a.ts:7', [{ url: '{repository}/{path}' }])).toBeUndefined();
});
