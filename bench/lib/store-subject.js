import { BRIDGE, freeEndpoint, startSubject, until } from './subject.js';

/** A bridge that analyses and stores what it is sent, and serves the page. */
export async function startStore() {
  const [endpoint, api] = [await freeEndpoint(), await freeEndpoint()];
  const config = {
    receivers: { otlp: { protocols: { http: { endpoint } } } },
    processors: { raceway: { wait: '1s', impact: { value_attribute: 'order_value' } } },
    exporters: { store: {} },
    extensions: { api: { endpoint: api } },
    service: {
      extensions: ['api'],
      pipelines: { traces: { receivers: ['otlp'], processors: ['raceway'], exporters: ['store'] } },
    },
  };
  const { stop, cpuSeconds } = await startSubject(BRIDGE, () => config, endpoint);
  const headers = { 'content-type': 'application/json' };
  async function ask(path, method, body) {
    const reply = await fetch(`http://${api}${path}`, { method, headers, body: JSON.stringify(body) });
    const { data, error } = await reply.json();
    if (error) throw new Error(`${path}: ${error}`);
    return data;
  }
  return {
    ...{ endpoint, url: `http://${api}`, ask, stop, cpuSeconds },
    holds: (spans) => until('the store', async () => (await ask('/status')).spans_stored >= spans),
    async send(json) {
      const { status } = await fetch(`http://${endpoint}/v1/traces`, {
        method: 'POST',
        headers,
        body: JSON.stringify(json),
      });
      if (status !== 200) throw new Error(`The bridge answered ${status}`);
    },
  };
}
