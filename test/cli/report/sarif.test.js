import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { Repository } from '../../../src/cli/report/repository.js';
import { toSarif } from '../../../src/cli/report/sarif.js';
import { scratchFolder } from '../../support/bridge.js';

/** A checkout in which the command runs from `services/shop`. */
function checkout(env = () => ({})) {
  const root = join(scratchFolder(), 'repo');
  for (const file of ['.git/HEAD', 'lib/db.js', 'services/shop/src/my cart.js', 'services/shop/index.js']) {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), '');
  }
  return { root, repository: new Repository(env(root), join(root, 'services/shop')) };
}

const finding = (fields, ...locations) => ({
  ...{ id: '0123456789ab', type: 'lost-update', severity: 'critical', confidence: 'likely', variable: 'credit' },
  ...{ count: 1, explanation: 'A lost it.', suggestion: 'Lock it.', trace_ids: [], ...fields },
  accesses: locations.map((location) => ({ side: 'A', route: 'POST /a', access: 'Write', location })),
});

const runOf = (findings, fallback = 'spans.json') =>
  toSarif(findings, { repository: checkout().repository, fallback, baseline: undefined }).runs[0];

it('gives every rule the texts that code scanning requires', () => {
  const { rules } = runOf([]).tool.driver;
  expect(rules.find(({ id }) => id === 'lock-order').help.text).toContain('one fixed order');
  for (const { shortDescription, fullDescription, help } of rules) {
    const texts = [shortDescription.text, fullDescription.text, help.text];
    expect(new Set(texts).size).toBe(3);
    for (const text of texts) expect(text).toMatch(/^.{20,1024}$/);
  }
});

it('leaves out an accepted race, which would become an open alert', () => {
  const { results } = runOf([finding({ id: 'open' }, null), finding({ id: 'accepted', silenced: '' }, null)]);
  expect(results.map(({ partialFingerprints }) => partialFingerprints)).toEqual([{ 'racewayFinding/v1': 'open' }]);
});

it.each([
  ['critical', 'confirmed', 'error'],
  ['warning', 'confirmed', 'warning'],
  ['warning', 'likely', 'warning'],
  ['critical', 'possible', 'note'],
  ['critical', 'predicted', 'note'],
])('gives a lost update that is %s and %s the level %s', (severity, confidence, level) => {
  expect(runOf([finding({ severity, confidence }, null)]).results[0].level).toBe(level);
});

it('puts a result at its last line in the repository, and names a line outside it in the message', () => {
  const [result] = runOf([finding({}, 'src/my cart.js:7', '/opt/orm/query.js:90')]).results;
  expect(result.locations[0].physicalLocation).toEqual({
    artifactLocation: { uri: 'services/shop/src/my%20cart.js' },
    region: { startLine: 7 },
  });
  expect(result.relatedLocations[1].message.text).toBe('A: Write at /opt/orm/query.js:90');
});

it.each([
  ['spans.json', 'services/shop/spans.json'],
  ['/elsewhere/out/spans.json', 'spans.json'],
])('pins a result without a line to the input %s, as %s', (input, uri) => {
  expect(runOf([finding({}, null)], input).results[0].locations[0].physicalLocation.artifactLocation).toEqual({ uri });
});

it.each([
  ['a path from the working directory', () => 'index.js:3:9', 'services/shop/index.js'],
  ['a path from the root', () => 'lib/db.js:3', 'lib/db.js'],
  ['an absolute path', (root) => `${root}/lib/db.js:3`, 'lib/db.js'],
  ['a URL', (root) => `${pathToFileURL(`${root}/services/shop/src/my cart.js`)}:3`, 'services/shop/src/my cart.js'],
  ['a path in a container', () => '/usr/src/app/index.js:3', 'services/shop/index.js'],
  ['a path from Windows', () => 'D:\\a\\shop\\lib\\db.js:3', 'lib/db.js'],
  ["a dependency's file of the same name", () => '/app/node_modules/pg/lib/db.js:3', undefined],
  ['a file outside', () => '../../../other.js:3', undefined],
])('finds the file of %s', (_, locationIn, file) => {
  const { root, repository } = checkout();
  expect(repository.placeOf(locationIn(root))).toEqual(file && { file, line: 3 });
});

it('starts paths at the checkout, where a workflow has put it in a folder of its workspace', () => {
  const { repository } = checkout((root) => ({ GITHUB_WORKSPACE: dirname(root) }));
  expect(repository.placeOf('index.js').file).toBe('services/shop/index.js');
});
