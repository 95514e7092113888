import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { httpBackend } from '../../support/backends.js';
import { scratchFolder, startBridge } from '../../support/bridge.js';
import { spawnBridge } from '../../support/command.js';
import { anyValue, event, freshId, lostUpdate, otlp, pairs, read, request, span } from '../../support/notation.js';
import { SECRETS } from '../../support/secrets.js';

/** A trace with the secret in every place that can hold text. */
function planted(secret) {
  const link = {
    traceId: freshId(32),
    spanId: freshId(16),
    traceState: `a=${secret}`,
    attributes: pairs({ secret_of: secret }),
  };
  const root = request(0, 9, event(1, secret, { nested: [{ deeper: secret, [secret]: 1 }] }), read(2, 'mail', secret))
    .as({ name: `GET ${secret}`, links: [link], resource: { owner: secret } })
    .with({ 'url.full': `http://shop/?q=${encodeURIComponent(secret)}`, twice: secret })
    .failed(`no such ${secret}`);
  const json = otlp(root);
  const [scope] = json.resourceSpans[0].scopeSpans;
  scope.scope.attributes = pairs({ by: secret });
  scope.spans[0].attributes.push(
    { key: 'twice', value: anyValue(secret) },
    { key: 'raw', value: { bytesValue: Buffer.from(secret).toString('base64') } },
  );
  json.resourceSpans.push({ resource: { attributes: pairs({ without_spans: secret }) } });
  return json;
}

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile());

it('lets no planted secret reach the data folder, the logs or an exporter', async () => {
  const [backend, raceway, folder] = [await httpBackend(), await httpBackend(), scratchFolder()];
  const exporters = {
    store: {},
    otlp_http: { endpoint: backend.url },
    raceway: { endpoint: raceway.url, traces: 'all' },
    file: { path: join(folder, 'spans.jsonl') },
    debug: { verbosity: 'detailed' },
  };
  // Listed last, it still runs before the journal.
  const bridge = await spawnBridge({ processors: { raceway: { wait: '500ms' }, pii: {} }, exporters }, { folder });
  for (const [, secret] of SECRETS) await bridge.send(planted(secret));
  await bridge.send(otlp(...lostUpdate(SECRETS[0][1])));
  await bridge.post(otlp(span(`refused ${SECRETS[2][1]}`, 0, 1).as({ id: '0'.repeat(16) })));
  const whileWaiting = filesIn(folder).map((path) => readFileSync(path));
  await bridge.stored(SECRETS.length + 2);
  expect(await bridge.races()).toMatchObject([{ type: 'lost-update', confidence: 'confirmed' }]);
  expect(await bridge.metric('raceway_bridge_redactions_total', 'stripe_key')).toBeGreaterThan(10);
  const { stdout, stderr } = await bridge.stop();

  const outputs = [backend, raceway].map(({ requests }) => Buffer.concat(requests.map(({ body }) => body)));
  const places = [
    Buffer.concat(whileWaiting),
    Buffer.concat(filesIn(folder).map((path) => readFileSync(path))),
    ...outputs,
    stdout + stderr,
  ];
  for (const place of places) {
    expect(place.includes('[REDACTED:ssn')).toBe(true);
    const forms = SECRETS.flatMap(([, secret]) => [
      secret,
      encodeURIComponent(secret),
      JSON.stringify(secret).slice(1, -1),
      Buffer.from(secret).toString('base64'),
    ]);
    expect(forms.filter((form) => place.includes(form))).toEqual([]);
  }
  expect(stderr).toContain('lists pii after raceway, but it runs before');
});

it('keeps its key, and so finds a race across a restart; another data folder has another key', async () => {
  const parts = { processors: { pii: {}, raceway: { wait: '30ms' } } };
  const [first, second] = lostUpdate('ada@example.com');
  const before = await startBridge(parts);
  await before.send(otlp(first));
  await before.bridge.stop();
  const [after, elsewhere] = [await startBridge(parts, before.dataDir), await startBridge(parts)];
  await after.send(otlp(second));
  await elsewhere.send(otlp(first, second));
  await after.stored(2);
  await elsewhere.stored(2);
  const [[one], [other]] = [await after.races(), await elsewhere.races()];
  expect(one.variable).toMatch(/^\[REDACTED:email:[\da-f]{12}\]$/);
  expect(other.variable).not.toBe(one.variable);
  expect(other.id).toBe(one.id);
});
