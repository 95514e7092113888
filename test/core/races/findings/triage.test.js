import { describe, expect, it } from 'vitest';
import {
  addSighting,
  countAt,
  historyOf,
  newActivity,
  placesOf,
} from '../../../../src/core/races/findings/activity.js';
import { afterOccurrence, changed } from '../../../../src/core/races/findings/triage.js';
import { compareVersions } from '../../../../src/core/races/findings/versions.js';

it.each([
  ['1.9.0', '1.10.0', false],
  ['1.1.0', '1.0.9', true],
  ['v2.0', '2.0.1', false],
  ['2026.11.30', '2026.12.1', false],
  ['1.0.0-rc.1', '1.0.0', false],
  ['1.0.0+f00', '1.0.0+abc', false],
  ['9999999', '1234567', false],
  ['f3a9c10', '0b1d2e4', false],
])('of %s and then %s, the second is the older release: %s', (first, second, isOlder) => {
  const order = compareVersions({ version: second, since: 2 }, { version: first, since: 1 });
  expect(Math.sign(order)).toBe(isOlder ? -1 : 1);
});

describe('a finding of two services that was resolved at time 100', () => {
  const SINCE = {
    'shop a1': 10,
    'shop a2': 20,
    'shop a3': 150,
    'pay 1.0': 5,
    'pay 1.1': 160,
    'mail m1': 1,
    'mail m2': 170,
  };
  const sinceOf = ({ service, version }) => SINCE[`${service} ${version}`];
  const side = (text) => ({ service: text.split(' ')[0], version: text.split(' ')[1] });
  const seen = { services: ['pay', 'shop'], versions: ['shop a1', 'pay 1.0'].map(side) };

  it.each([
    [undefined, ['shop a1', 'pay 1.0'], 'resolved'],
    [undefined, ['shop a2', 'pay 1.0'], 'regressed'],
    [undefined, ['shop a1', 'pay 1.1'], 'regressed'],
    [undefined, ['shop a1', 'shop a3'], 'resolved'],
    [undefined, ['shop', 'pay'], 'resolved'],
    [undefined, ['shop a1', 'mail m1'], 'resolved'],
    [undefined, ['shop a1', 'mail m2'], 'regressed'],
    ['a2', ['shop a2', 'pay 1.0'], 'resolved'],
    ['a2', ['shop a1', 'pay 1.1'], 'regressed'],
    ['never seen', ['shop a2', 'shop a2'], 'resolved'],
    ['never seen', ['shop a3', 'shop a3'], 'regressed'],
    [null, ['shop a1', 'shop a1'], 'regressed'],
  ])('in the release %s, after a race of %j, is %s', (release, sides, status) => {
    const resolved = changed(undefined, { status: 'resolved', release }, seen, sinceOf, 100);
    expect(afterOccurrence(resolved, { key: 'k', time: 200, sides: sides.map(side) }, sinceOf).status).toBe(status);
  });

  it('keeps its resolution when only its note changes, and stays ignored whatever happens', () => {
    const resolved = changed(undefined, { status: 'resolved' }, seen, sinceOf, 100);
    expect(changed(resolved, { note: 'see the ticket' }, seen, sinceOf, 300)).toEqual({
      ...resolved,
      note: 'see the ticket',
      notes: [{ text: 'see the ticket', time: 300 }],
    });
    const ignored = changed(resolved, { status: 'ignored' }, seen, sinceOf, 100);
    expect(afterOccurrence(ignored, { key: 'k', time: 200, sides: [side('shop a3')] }, sinceOf)).toBe(ignored);
  });
});

it('a history joins its periods as it grows, and loses no count', () => {
  const activity = newActivity();
  for (let minute = 0; minute < 600; minute++) countAt(activity, minute * 60_000, 1);
  const { step_seconds: step, counts } = historyOf(activity);
  expect([step, counts.map(({ count }) => count)]).toEqual([900, Array(40).fill(15)]);
});

it('of very many versions, the first and the latest are kept', () => {
  const activity = newActivity();
  for (let at = 0; at < 200; at++) addSighting(activity, { service: 'shop', version: `1.${at}` }, at, () => undefined);
  const { versions } = placesOf(activity);
  expect([versions.length, versions[0], versions[1], versions.at(-1)]).toEqual([50, '1.0', '1.151', '1.199']);
});
