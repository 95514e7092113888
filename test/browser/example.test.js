import { expect, it } from 'vitest';
import { clientOf, eventually, freePort, scratchFolder } from '../support/bridge.js';
import { sharedBrowser, soon } from '../support/browser.js';
import { endpointsOf, ROOT, start, startCommand } from '../support/command.js';

const open = sharedBrowser();

/** The example beside a bridge with the default config, and a double click on its page. */
async function doubleClick({ allowsOrigin }) {
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  const env = {
    ...{ RACEWAY_BRIDGE_GRPC_PORT: '0', RACEWAY_BRIDGE_HTTP_PORT: '0', RACEWAY_BRIDGE_API_PORT: '0' },
    RACEWAY_BRIDGE_HOST: '127.0.0.1',
    ...(allowsOrigin && { RACEWAY_BRIDGE_ALLOWED_ORIGINS: origin }),
  };
  const bridge = startCommand([], { cwd: scratchFolder(), env });
  const endpoints = await endpointsOf(bridge);
  const server = start(process.execPath, ['--import', 'raceway-bridge/register', 'examples/browser/server.js'], {
    cwd: ROOT,
    env: {
      ...{ PORT: port, OTEL_SERVICE_NAME: 'tickets', OTEL_BSP_SCHEDULE_DELAY: '50' },
      OTEL_EXPORTER_OTLP_ENDPOINT: endpoints.http,
    },
  });
  await eventually(() => expect(server.stdout).toContain(origin));

  const expected = new RegExp(`^${endpoints.http}/v1/traces$${allowsOrigin ? '' : '|CORS policy|ERR_FAILED'}`);
  const page = await open({ endpoints: { api: origin } }, '/', { expected });
  await page.getByRole('button').dblclick();
  await soon(() => page.getByRole('listitem').allTextContents()).toEqual(['Seat 1', 'Seat 1']);
  return { bridge, origin, api: clientOf(endpoints).api };
}

it('a double click is a lost update whose traces start in the page', async () => {
  const { api } = await doubleClick({ allowsOrigin: true });
  const races = async () => (await api('/api/races')).races;
  await soon(races).toMatchObject([{ type: 'lost-update', variable: 'tickets.sold', routes: ['POST /tickets'] }]);
  const [{ trace_ids: ids }] = await races();
  expect(ids).toHaveLength(2);
  for (const id of ids)
    await soon(async () => (await api(`/api/traces/${id}/spans`)).spans[0]).toMatchObject({
      name: 'click Buy a ticket',
    });
});

it("the bridge logs the remedy when it refuses the page's spans", async () => {
  const { bridge, origin } = await doubleClick({ allowsOrigin: false });
  await soon(() => bridge.stderr).toContain(`RACEWAY_BRIDGE_ALLOWED_ORIGINS=${origin}`);
});
