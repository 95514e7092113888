import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import express from 'express';
import { trackRead, trackWrite } from 'raceway-bridge/sdk';

const { PORT = 8002, OTEL_EXPORTER_OTLP_ENDPOINT = 'http://localhost:4318' } = process.env;
const beside = (name) => fileURLToPath(new URL(name, import.meta.url));

const { outputFiles } = await build({
  entryPoints: [beside('page.js')],
  define: { BRIDGE_URL: JSON.stringify(OTEL_EXPORTER_OTLP_ENDPOINT) },
  bundle: true,
  format: 'esm',
  write: false,
});

let sold = 0;

express()
  .get('/', (_, response) => response.sendFile('index.html', { root: beside('.') }))
  .get('/page.js', (_, response) => response.type('js').send(outputFiles[0].text))
  .post('/tickets', async (_, response) => {
    const seat = trackRead('tickets.sold', sold) + 1;
    await sleep(500); // The payment.
    sold = trackWrite('tickets.sold', sold, seat);
    response.json({ seat });
  })
  .listen(PORT, '127.0.0.1', () => console.log(`Open http://127.0.0.1:${PORT}`));
