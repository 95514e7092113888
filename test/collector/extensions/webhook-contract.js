import { describe, expect, it, onTestFinished } from 'vitest';
import { schema } from '../../../src/collector/extensions/webhook/config.js';
import { Webhook } from '../../../src/collector/extensions/webhook/webhook.js';
import { createLog } from '../../../src/collector/telemetry/log.js';
import { DEFAULT_DETECTION } from '../../../src/core/races/findings/accepted.js';
import { put } from '../../store/contract.js';
import { decide } from '../../store/triage/contract.js';
import { HOUR, MINUTE, racing } from '../../support/releases.js';
import { webhookReceiver } from '../../support/webhook.js';

/** What the webhook does on every store. `openShared(count)` gives connections to one empty store. */
export function webhookContract(openShared) {
  /** Each of the `bridges` has the webhook. `after(ms)` lets that time pass, and gives each a turn at once. */
  async function setUp(keys = {}, { bridges = 1, accepted = [] } = {}) {
    const [stores, receiver, logs] = [await openShared(bridges), await webhookReceiver(), []];
    const log = createLog({ stream: { write: (line) => logs.push(JSON.parse(line).msg) } });
    const context = { name: 'webhook', log, detection: { ...DEFAULT_DETECTION, accepted } };
    let now = 0;
    const webhooks = stores.map(
      (store) => new Webhook(schema.parse({ url: receiver.url, ...keys }), store, context, () => now),
    );
    for (const webhook of webhooks) {
      onTestFinished(() => webhook.stop());
      await webhook.subscribe();
    }
    const after = async (ms) => {
      now += ms;
      await Promise.all(webhooks.map((webhook) => webhook.takeTurn()));
      return receiver.posts.length;
    };
    return { store: stores[0], stores, receiver, logs, after, told: () => receiver.posts.map(({ body }) => body) };
  }

  describe('the webhook', () => {
    it('tells of a new finding and of its regression, once each for all bridges', async () => {
      const { store, stores, after, told } = await setUp({ page_url: 'https://races.example/' }, { bridges: 3 });
      const race = racing(0, { version: '1.0' });
      for (const each of stores) await put(each, race);
      await put(store, racing(MINUTE, { version: '1.0' }));
      expect([await after(0), await after(MINUTE)]).toEqual([1, 1]);
      await decide(store, { status: 'resolved' });
      for (const at of [2, 3]) await put(store, racing(at * HOUR, { version: '1.1' }));
      expect([await after(MINUTE), await after(MINUTE)]).toEqual([2, 2]);
      expect(told()).toMatchObject([
        { event: 'new', url: `https://races.example/races/${told()[0].finding.id}`, finding: { count: 2 } },
        { event: 'regressed', finding: { status: 'regressed', regression: { version: '1.1' } } },
      ]);
    });

    it('keeps to one rate for all bridges, and drops nothing for it', async () => {
      const { store, after, told } = await setUp({ max_per_minute: 2 }, { bridges: 2 });
      for (const variable of ['a', 'b', 'c']) await put(store, racing(0, { variable }));
      expect([await after(0), await after(29_999), await after(1), await after(30_000)]).toEqual([1, 1, 2, 3]);
      expect(
        told()
          .map(({ finding }) => finding.variable)
          .sort(),
      ).toEqual(['a', 'b', 'c']);
    });

    it('tries again with the same id, after a longer wait each time or as it is told', async () => {
      const { store, receiver, after, logs } = await setUp({ max_per_minute: 600 });
      receiver.replies.push(
        [503],
        [404, {}, `no hook ${new URL(receiver.url).pathname}`],
        [429, { 'retry-after': '90' }],
      );
      await put(store, racing(0));
      const counts = [];
      for (const ms of [0, 999, 1, 1999, 1, 89_999, 1, HOUR]) counts.push(await after(ms));
      expect(counts).toEqual([1, 1, 2, 2, 3, 3, 4, 4]);
      expect(new Set(receiver.posts.flatMap(({ body, headers }) => [body.id, headers['idempotency-key']])).size).toBe(
        1,
      );
      expect(logs).toEqual([expect.stringMatching(/will try again: http:\/\/127.0.0.1:\d+ answered 503$/)]);
    });

    it('drops a message that the receiver cannot read, and logs that without the secret URL', async () => {
      const { store, receiver, after, logs } = await setUp();
      receiver.replies.push([400, {}, `bad post to ${new URL(receiver.url).pathname}`]);
      await put(store, racing(0));
      expect([await after(0), await after(HOUR)]).toEqual([1, 1]);
      expect(logs).toEqual([expect.stringMatching(/^Dropped the alert .* answered 400 bad post to \[secret\]$/)]);
    });

    it('waits for a wanted environment, and is silent on what is accepted or ignored', async () => {
      const accepted = [{ variable: 'known', reason: 'harmless' }];
      const { store, after, told } = await setUp({ environments: ['production'] }, { accepted });
      await put(store, racing(0, { variable: 'ignored', environment: 'production' }));
      await decide(store, { status: 'ignored' });
      await put(store, racing(0, { variable: 'known', environment: 'production' }));
      await put(store, racing(0, { variable: 'stock', environment: 'staging' }));
      expect([await after(0), await after(HOUR)]).toEqual([0, 0]);
      await put(store, racing(HOUR, { variable: 'stock', environment: 'production' }));
      expect([await after(MINUTE), await after(HOUR)]).toEqual([1, 1]);
      expect(told()[0].finding).toMatchObject({ variable: 'stock', environments: ['staging', 'production'] });
    });

    it('goes on after a bridge has died while it had the turn', async () => {
      const { store, after } = await setUp();
      await put(store, racing(0));
      await store.alerts.takeTurn('webhook', 0, 40_000);
      expect([await after(39_999), await after(1)]).toEqual([0, 1]);
    });

    it("gives Slack the application's text as plain text, within its limits", async () => {
      const { store, after, told } = await setUp({ format: 'slack', page_url: 'https://races.example' });
      await put(
        store,
        racing(0, { variable: `<!channel> <https://a.example|x> *b* ${'&'.repeat(200)}`, version: '<@U1>' }),
      );
      await after(0);
      const [{ text, blocks }] = told();
      const texts = blocks.flatMap((block) => block.elements ?? block.text);
      expect(text).toMatch(/^New race: lost-update \w{12}$/);
      expect(texts.map(({ type }) => type)).toEqual([...Array(4).fill('plain_text'), 'mrkdwn']);
      expect(texts.pop().text).toMatch(/^<https:\/\/races.example\/races\/\w{12}\|Open the finding>$/);
      expect(texts[0].text).toMatch(/^New race: lost-update on &lt;!channel&gt; .*&amp;…$/);
      expect(texts[0].text.length).toBeLessThanOrEqual(150);
      expect(texts.filter((entry) => /[<>]/.test(entry.text))).toEqual([]);
    });
  });
}
