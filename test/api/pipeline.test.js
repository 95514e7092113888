import { expect, it } from 'vitest';
import { httpBackend } from '../support/backends.js';
import { eventually, QUICK_RETRY, startBridge } from '../support/bridge.js';
import { lostUpdate, otlp } from '../support/notation.js';

it("shows what each component received, refused, queued and sent, and an exporter's last error", async () => {
  const backend = await httpBackend({ answer: () => ({ status: 503 }) });
  const bridge = await startBridge({ exporters: { store: {}, otlp_http: { endpoint: backend.url, ...QUICK_RETRY } } });
  const shows = (view) => eventually(async () => expect(await bridge.api('/api/pipeline')).toMatchObject(view));
  const some = expect.toSatisfy((value) => value > 0);
  const lastError = { message: expect.stringContaining('503') };

  await bridge.send(otlp(...lostUpdate()));
  expect((await bridge.post('{broken')).status).toBe(400);
  await shows({
    ready: true,
    pipelines: [{ name: 'traces', receivers: ['otlp'], processors: ['raceway'], exporters: ['store', 'otlp_http'] }],
    receivers: [{ name: 'otlp', accepted: 2, refused_requests: 1 }],
    exporters: [
      { name: 'store', sent: 2, retries: 0, queued_bytes: 0, retrying: false, last_error: null },
      { name: 'otlp_http', sent: 0, retries: some, queued_bytes: some, retrying: true, last_error: lastError },
    ],
  });

  backend.answer = () => undefined;
  await shows({ exporters: [{}, { sent: 2, failed: 0, queued_bytes: 0, retrying: false, last_error: lastError }] });

  backend.answer = () => ({ status: 400 });
  await bridge.send(otlp(lostUpdate()[0]));
  await shows({
    exporters: [{ sent: 3 }, { sent: 2, failed: 1, last_error: { message: expect.stringContaining('400') } }],
  });
});
