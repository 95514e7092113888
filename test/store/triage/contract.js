import { describe, expect, it } from 'vitest';
import { FINDINGS, PREDICTIONS } from '../../../src/api/findings/lists.js';
import { DEFAULT_DETECTION as detection } from '../../../src/core/races/findings/accepted.js';
import { call, flatten, otlp, read, request, span, toOtlp, write } from '../../support/notation.js';
import { EPOCH, HOUR, MINUTE, racing, running, updating } from '../../support/releases.js';
import { pruneAll, put } from '../contract.js';

export const listed = async (store, list = FINDINGS) => (await list.load({ store, detection })).items;
const first = async (store, list) => (await listed(store, list))[0];

/** Changes the one with this id, or else the first of the list, `at` a time of the notation. */
export async function decide(store, change, { id, at = HOUR, list = FINDINGS } = {}) {
  const { items, subjectOf } = await list.load({ store, detection });
  await store.statuses.change(list.kind, [subjectOf(id ?? items[0].id)], change, EPOCH + at);
}

/** A lost update within one trace, and the late span that disproves it. */
function disprovable(at, attributes = {}, environment = undefined) {
  const resource = { 'deployment.environment.name': environment };
  const inner = call('other', at + 10, at + 50, write(at + 20, 'n'));
  inner.steps[0].on('bank', { instance: 'a' }).as({ resource });
  const [root, client, server] = flatten(
    request(at, at + 100, read(at + 5, 'n'), inner, write(at + 60, 'n'))
      .with(attributes)
      .as({ resource }),
  );
  return [toOtlp([root, server]), toOtlp([client])];
}

/** What every store must do for triage. `open(settings)` gives an empty one. */
export function triageContract(open) {
  const storeWith = async (...bodies) => {
    const store = await open();
    for (const body of bodies) await put(store, body);
    return store;
  };

  it('notes are a history that no later change overwrites, and a repeated request adds none', async () => {
    const store = await storeWith(racing(0));
    await Promise.all(['one', 'two'].map((note) => decide(store, { note })));
    for (let time = 0; time < 2; time++) await decide(store, { status: 'resolved', note: 'three' });
    await put(store, racing(2 * HOUR));
    expect(await first(store)).toMatchObject({ status: 'regressed', note: 'three' });
    await decide(store, { status: 'open', note: null });
    const { note, notes } = await first(store);
    expect([note, notes.map(({ text }) => text).sort()]).toEqual([null, ['one', 'three', 'two']]);
    expect(notes[2]).toEqual({ text: 'three', status: 'resolved', time: new Date(EPOCH + HOUR).toISOString() });
  });

  describe('a resolved finding', () => {
    it('regresses when it happens again, and not when older spans come late', async () => {
      const store = await storeWith(racing(0));
      await decide(store, { status: 'resolved', note: 'took a lock' });
      await put(store, racing(HOUR - MINUTE));
      expect(await first(store)).toMatchObject({ status: 'resolved', count: 2 });
      await put(store, racing(2 * HOUR));
      expect(await first(store)).toMatchObject({ status: 'regressed', note: 'took a lock', count: 3 });
    });

    it('regresses only where both requests ran a release that started later', async () => {
      const store = await storeWith(running(-HOUR, 'ffe1a07'), racing(0, { version: '9c41d02' }));
      await decide(store, { status: 'resolved' });
      await put(store, racing(2 * HOUR, { version: '9c41d02' }));
      await put(store, racing(3 * HOUR, { version: 'ffe1a07' }));
      await put(store, racing(-9 * HOUR, { version: 'd00d1e5' }));
      await put(store, racing(4 * HOUR, { version: '9c41d02' }, { version: '03b7e55' }));
      expect(await first(store)).toMatchObject({
        status: 'resolved',
        resolved_in: [{ service: 'bank', version: '9c41d02' }],
      });
      await put(store, racing(5 * HOUR, { version: '03b7e55' }));
      expect(await first(store)).toMatchObject({
        ...{ status: 'regressed', regression: { version: '03b7e55' } },
        versions: ['d00d1e5', 'ffe1a07', '9c41d02', '03b7e55'],
      });
    });

    it('regresses in the release with the fix, also if that ran before it was resolved', async () => {
      const store = await storeWith(racing(0, { version: 'old' }), running(MINUTE, 'fixed'));
      await decide(store, { status: 'resolved' });
      await put(store, racing(2 * HOUR, { version: 'fixed' }));
      expect((await first(store)).status).toBe('regressed');
    });

    it('is resolved again when late spans disprove its regression', async () => {
      const [store, [race, proof]] = [await storeWith(disprovable(0)[0]), disprovable(2 * HOUR)];
      await decide(store, { status: 'resolved' });
      await put(store, race);
      expect((await first(store)).status).toBe('regressed');
      await put(store, proof);
      expect(await first(store)).toMatchObject({ status: 'resolved', count: 1, history: { counts: [{ count: 1 }] } });
    });

    it('names the environments in which it is back, without one where that was disproved', async () => {
      const [race, proof] = disprovable(3 * HOUR, {}, 'production');
      const store = await storeWith(disprovable(0)[0]);
      await decide(store, { status: 'resolved' });
      for (const body of [disprovable(2 * HOUR, {}, 'staging')[0], race]) await put(store, body);
      expect((await first(store)).regression.environments).toEqual(['staging', 'production']);
      await put(store, proof);
      expect((await first(store)).regression.environments).toEqual(['staging']);
    });

    it('outlives its traces, while an open one expires with them', async () => {
      const store = await open({ retentionMs: HOUR });
      await put(store, racing(0));
      await decide(store, { status: 'resolved' });
      await put(store, racing(0, { variable: 'other' }));
      await pruneAll(store, 2 * HOUR);
      expect([await store.traceCount(), await listed(store)]).toMatchObject([0, [{ status: 'resolved', count: 1 }]]);
    });

    it('keeps its status when a full store has had to drop it', async () => {
      const store = await open({ maxBytes: 1 });
      await put(store, racing(0));
      await decide(store, { status: 'resolved' });
      await pruneAll(store, 1);
      expect(await listed(store)).toEqual([]);
      await put(store, racing(2 * HOUR));
      expect((await first(store)).status).toBe('regressed');
    });
  });

  it('a prediction regresses in a later release, and ignoring it does not hide the race', async () => {
    const store = await storeWith(otlp(updating(0, { version: '1.0' })));
    await decide(store, { status: 'resolved' }, { list: PREDICTIONS });
    await put(store, otlp(updating(2 * HOUR, { version: '1.0' })), HOUR);
    expect((await first(store, PREDICTIONS)).status).toBe('resolved');
    await put(store, otlp(updating(3 * HOUR, { version: '1.1' })), HOUR);
    expect(await first(store, PREDICTIONS)).toMatchObject({ status: 'regressed', versions: ['1.0', '1.1'] });
    await decide(store, { status: 'ignored' }, { at: 4 * HOUR, list: PREDICTIONS });
    await put(store, racing(5 * HOUR));
    expect((await first(store)).status).toBe('open');
  });

  describe("a finding's impact", () => {
    const impact = (users, sum, requests) => ({ users, value: { attribute: 'order_value', sum, requests } });
    const order = (at, user, value) => updating(at, { 'user.id': user, order_value: value });

    it('counts a request once, though it races with several and comes twice', async () => {
      const three = otlp(order(0, 'ada', 0.1), order(5, 'bob', '0.2'), order(9, 'ada', 'free'));
      const store = await storeWith(three, three, otlp(order(12, 'cy', 100), order(HOUR, 'alone', 5000)));
      const finding = await first(store);
      expect(finding.count).toBeGreaterThan(2);
      expect(finding.impact).toEqual({ ...impact(3, 100.3, 3), users_is_minimum: false });
    });

    it('takes the user and the value from a caller, also from one that comes late', async () => {
      const checkout = (at, user) =>
        flatten(
          span('checkout', at, at + 200, updating(at + 1).on('stock')).with({ 'enduser.id': user, order_value: 40 }),
        );
      const [[lateRoot, ...early], whole] = [checkout(0, 'ada'), checkout(5, 'bob')];
      const store = await storeWith(toOtlp([...early, ...whole]));
      expect((await first(store)).impact).toMatchObject(impact(1, 40, 1));
      await put(store, toOtlp([lateRoot]));
      expect(await first(store)).toMatchObject({ count: 1, impact: impact(2, 80, 2) });
    });

    it('gives back what a disproved race has added', async () => {
      const [race, proof] = disprovable(HOUR, { 'user.id': 'bob', order_value: 7 });
      const store = await storeWith(disprovable(0, { 'user.id': 'ada', order_value: 30 })[0], race);
      expect((await first(store)).impact).toMatchObject(impact(2, 37, 2));
      await put(store, proof);
      expect((await first(store)).impact).toMatchObject(impact(1, 30, 1));
    });

    it('says "at least" where scrubbing has made users alike', async () => {
      const store = await storeWith(racing(0, { 'user.id': '[REDACTED:email]' }));
      expect((await first(store)).impact).toEqual({ users: 1, users_is_minimum: true, value: null });
    });

    it('still knows a user whose traces are gone', async () => {
      const store = await open({ retentionMs: HOUR });
      await put(store, otlp(order(0, 'ada', 1), order(5, 'bob', 1)));
      await decide(store, { note: 'looking' });
      await pruneAll(store, 2 * HOUR);
      await put(store, otlp(order(HOUR, 'ada', 1), order(HOUR + 5, 'cy', 1)), 2 * HOUR);
      expect((await first(store)).impact).toMatchObject(impact(3, 4, 4));
    });
  });
}
