import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { Client } from '../../../src/cli/prove/client.js';
import { AllowedHosts } from '../../../src/cli/prove/hosts.js';
import { Secrets } from '../../../src/cli/prove/secrets.js';

export const hosts = new AllowedHosts([]);
export const newClient = (secrets = new Secrets(), timeoutMs = 20_000) => new Client(hosts, timeoutMs, secrets);

/** A server for one test. `handle` returns a status, or `{ status, headers, json }`. */
export async function serve(handle) {
  const server = createServer(async (request, response) => {
    const answer = (await handle(request, await text(request).catch(() => ''))) ?? 200;
    const { status = 200, headers, json, html } = typeof answer === 'number' ? { status: answer } : answer;
    response.writeHead(status, headers).end(html ?? JSON.stringify(json));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}
