import { createHash } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { reasonToSilence } from '../../../../src/core/races/findings/accepted.js';
import { markedName, withMarkers } from '../../../../src/core/races/findings/markers.js';
import { eventually, startBridge } from '../../../support/bridge.js';
import { runCommand } from '../../../support/command.js';
import { otlp } from '../../../support/notation.js';
import { twice } from '../statements.js';

const TOKEN = 'Xk3vQ9zLp0TbW7yRc2NfH8sJd4MgUa';
const markerOf = (value) => `[REDACTED:id:${createHash('sha256').update(value).digest('hex').slice(0, 12)}]`;
const MARKER = markerOf(TOKEN);
const UUID = '7d444840-9dc0-11d1-b245-5ffdce74fad2';

it.each([
  [`shop.grants[app=1,code=${TOKEN}]`, `shop.grants[app=1,code=${MARKER}]`],
  [`reset:${TOKEN}`, `reset:${MARKER}`],
  [`invite-${TOKEN}`, `invite-${MARKER}`],
  [`shop.invites[id=${UUID}]`, `shop.invites[id=${markerOf(UUID)}]`],
  ['shop.logins[user=7,code=481516]', 'shop.logins[user=7,code=[REDACTED:code]]'],
  ['shop.cards[pin=4815]', 'shop.cards[pin=[REDACTED:code]]'],
])('shows %s as %s, and leaves that as it is', (name, shown) => {
  expect([markedName(name), markedName(shown)]).toEqual([shown, shown]);
});

it.each([
  'shop.orders[id=1234567890123456789]',
  'shop.coupons[code=SAVE10]',
  'shop.oauth2_provider_refreshtoken[id=7]',
  'shop.posts[slug=how-to-find-a-race-in-2026]',
  'AccountBalanceProjection.pendingTransfers',
  'rate_limit:checkout/customer-42',
])('keeps the name %s', (name) => expect(markedName(name)).toBe(name));

it.each([
  ['hex', 32, 1],
  ['base64url', 22, 0.98],
  ['base64', 43, 0.98],
])('hides generated tokens in %s of %d characters', (encoding, length, share) => {
  const tokens = Array.from({ length: 2000 }, (_, at) =>
    createHash('sha256').update(String(at)).digest(encoding).slice(0, length),
  );
  const hidden = tokens.filter((token) => !markedName(`shop.grants[code=${token}]`).includes(token));
  expect(hidden.length / tokens.length).toBeGreaterThanOrEqual(share);
});

it('hides the rest of a token in a statement that is cut short', () => {
  const item = { variable: `g[code=${TOKEN}]`, statement: `DELETE … ${TOKEN.slice(12)}'` };
  expect(withMarkers(item).statement).toBe(`DELETE … ${MARKER}'`);
});

it('replaces a short code only where it stands as a value', () => {
  const others = { time: '2026-01-01T00:00:00.000Z', location: 'app.js:2026' };
  expect(withMarkers({ variable: 'cards[pin=2026]', statement: "pin = '2026' AND n = 20260", ...others })).toEqual({
    variable: 'cards[pin=[REDACTED:code]]',
    statement: "pin = '[REDACTED:code]' AND n = 20260",
    ...others,
  });
});

it.each([TOKEN, MARKER])('accepts a race whose row the config names by %s', (value) => {
  const accepted = [{ variable: `*[code=${value}]`, reason: 'known' }];
  const reasonFor = (code) =>
    reasonToSilence(accepted, { id: 'a', variable: `g[code=${code}]`, pattern: 'g[code=*]', routePairs: [['/a']] });
  expect([TOKEN, MARKER, UUID].map(reasonFor)).toEqual(['known', 'known', undefined]);
});

describe('a race on a row that is found by a token', () => {
  const where = `WHERE code = '${TOKEN}'`;
  const body = otlp(
    ...twice('postgresql', [`SELECT uses FROM grants ${where}`, `UPDATE grants SET uses = 1 ${where}`]),
  );
  const analyze = async (...flags) =>
    (await runCommand(['analyze', '--format', 'json', ...flags, '-'], { input: JSON.stringify(body) })).stdout;

  it('has one marker and one id in a report and in a bridge, and the id is that without markers', async () => {
    const bridge = await startBridge();
    await bridge.send(body);
    const [report, raw] = await Promise.all([analyze(), analyze('--no-scrub')]);
    const [{ id, variable }] = JSON.parse(raw).races;
    const shown = [{ id, variable: variable.replace(TOKEN, MARKER) }];
    expect(variable).toContain(TOKEN);
    expect(JSON.parse(report).races).toMatchObject(shown);
    await eventually(async () => expect(await bridge.races()).toMatchObject(shown));
    expect(report + JSON.stringify([await bridge.races(), bridge.logs])).not.toContain(TOKEN);
    expect((await bridge.api('/api/distributed/hotspots')).top_variables).toMatchObject([
      { variable: shown[0].variable, race_count: 1 },
    ]);
    expect(await bridge.races(`?q=${TOKEN}`)).toMatchObject(shown);
  });
});
