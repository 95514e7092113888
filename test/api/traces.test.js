import { describe, expect, it } from 'vitest';
import { spansOf } from '../support/analysis.js';
import { startBridge } from '../support/bridge.js';
import { otlp, span } from '../support/notation.js';
import { sharedBridge } from '../support/shared-bridge.js';
import { HOSTILE, IDS, served, shop } from '../support/shop.js';

const LINKS = [{ name: 'Jaeger', url: 'http://localhost:16686/trace/{trace_id}' }];
const steps = ['load Item #1234', 'lock 550e8400-e29b-41d4-a716-446655440000', 'überprüfen'];
const stock = otlp(
  served(
    'GET /stock',
    9000,
    9010,
    steps.map((name) => span(name, 9001, 9002)),
  ).with({ etag: '"7"' }),
);
const bridge = sharedBridge(
  { api: { trace_links: LINKS } },
  { resourceSpans: [...shop().resourceSpans, ...stock.resourceSpans] },
);
const order = (part = '') => bridge.api(`/api/traces/${IDS.order}${part}`);
const download = (id, format) => fetch(`${bridge.endpoints.api}/api/traces/${id}/download?format=${format}`);

describe('the search', () => {
  const names = async (query) => (await bridge.api(`/api/traces?${query}`)).traces.map(({ name }) => name);

  it.each([
    ['service=payments', ['POST /orders']],
    ['service=pay', []],
    ['name=ORDERS', ['GET /orders/1234', 'POST /orders']],
    ['name=check cart', ['POST /orders']],
    ['name=ECK Ca', ['POST /orders']],
    ['name=checks', []],
    ['name=ITEM %2312', ['GET /stock']],
    ['name=item %2313', []],
    ['name=e29b-41', ['GET /stock']],
    ['name=ÜBER', ['GET /stock']],
    ['name=%25', [HOSTILE]],
    ['attribute=user.id=42', ['POST /orders']],
    ['attribute=user.id = 42', ['POST /orders']],
    ['attribute=user.id="42"', ['POST /orders']],
    ["attribute=card.kind == 'debit'", ['POST /orders']],
    ['attribute=etag="7"', ['GET /stock']],
    ['attribute=user.id=4', []],
    ['attribute=host.name=host-payments', ['POST /orders']],
    ['attribute=user.id=42&attribute=card.kind=debit', ['POST /orders']],
    ['attribute=user.id=42&attribute=card.kind=credit', []],
    ['attribute=db.query.text=UPDATE stock SET qty %3D 4 WHERE id %3D 7', ['POST /sell']],
    ['min_duration_ms=400&max_duration_ms=600', ['GET /products']],
    ['min_duration_ms=0.4s&max_duration_ms=1,000', ['GET /products']],
    ['max_duration_ms=2', ['GET /healthz']],
    ['error=true', [HOSTILE, 'GET /products']],
    ['error=false&name=products&min_duration_ms=11', []],
    ['race=true&service=stock', ['POST /sell', 'POST /sell', 'POST /orders']],
    ['race=false&service=stock', []],
    ['from=2026-11-30T00:53:24.650Z&to=1796000004900', ['GET /orders/1234', 'GET /healthz']],
    ['sort=slowest&service=shop&name=GET&page_size=1', ['GET /products']],
  ])('by %s', async (query, found) => expect(await names(query)).toEqual(found));

  it('counts all that match, and gives each on one page only', async () => {
    const pages = [1, 2].map((page) => bridge.api(`/api/services/shop/traces?name=products&page_size=20&page=${page}`));
    const [first, second] = await Promise.all(pages);
    expect(first).toMatchObject({ service_name: 'shop', total_traces: 31, total_is_estimate: false, total_pages: 2 });
    expect(new Set([...first.traces, ...second.traces].map((trace) => trace.trace_id)).size).toBe(31);
  });

  it.each([
    ['attribute=user.id', /key=value/],
    ['min_duration_ms=-1', /number from 0/],
    ['from=yesterday', /RFC 3339/],
    ['error=maybe', /true, false/],
  ])('refuses %s', (query, error) => expect(names(query)).rejects.toThrow(error));
});

describe('one trace', () => {
  it('is laid out with a skewed callee inside its caller, and stored as it came', async () => {
    const { spans, trace } = await order('/spans');
    expect(spans.map((span) => [span.name, span.depth, span.start_ms, span.duration_ms, span.skew_ms])).toEqual([
      ['POST /orders', 0, 0, 100, 0],
      ['check cart', 1, 2, 6, 0],
      ['POST', 1, 10, 60, 0],
      ['POST /charge', 2, 11, 58, 0],
      ['POST', 1, 11, 29, 0],
      ['POST /reserve', 2, 12, 27, 5000],
      ['confirm', 1, 75, 20, 0],
    ]);
    expect(trace.first_timestamp).toBe('2026-11-30T00:53:16.012Z');
  });

  it('tells what happened before a span and after it', async () => {
    const { spans } = await order('/spans');
    expect(await order(`/spans/${spans[3].span_id}`)).toMatchObject({
      attributes: { 'card.kind': 'debit' },
      resource: { 'service.name': 'payments' },
      events: [{ name: 'raceway.state', offset_ms: 9 }],
      before: [0, 1, 2],
      after: [6],
    });
    await expect(order('/spans/0000000000000001')).rejects.toThrow(/no span/);
  });

  it('has a critical path that leaves out the shorter of two parallel calls', async () => {
    const { spans } = await order('/spans');
    const times = spans.map(({ critical }) => critical.reduce((sum, [from, to]) => sum + to - from, 0));
    expect(times).toEqual([14, 6, 2, 58, 0, 0, 20]);
    expect(await order('/critical-path')).toMatchObject({
      path_events: 5,
      total_duration_ms: 100,
      percentage_of_total: 100,
    });
  });

  it('marks as racing only the accesses to the variable that raced', async () => {
    const { accesses } = await order('/spans');
    expect(accesses.map(({ variable, is_race }) => [variable, is_race]).sort()).toEqual([
      ['order/status', true],
      ['order/status', true],
      ['shelf', false],
    ]);
    expect((await order('/audit-trail/shelf')).accesses).toMatchObject([{ new_value: 3, is_race: false }]);
  });

  it('leaves the accesses out if they are not wanted', async () => {
    expect(await order('/spans?accesses=false')).toEqual({ ...(await order('/spans')), accesses: [] });
  });

  it.each(['order/status', 'order%2Fstatus'])('has an audit trail of %s', async (variable) => {
    expect(await order(`/audit-trail/${variable}`)).toMatchObject({
      variable: 'order/status',
      accesses: [{ has_causal_link_to_previous: true }, { has_causal_link_to_previous: false, is_race: true }],
    });
  });

  it('names its calls', async () => {
    expect((await order('/dependencies')).dependencies).toEqual([
      { from: 'shop', to: 'payments', call_count: 1 },
      { from: 'shop', to: 'stock', call_count: 1 },
    ]);
  });

  it("has anomalies only where a span is far slower than its operation's baseline", async () => {
    const { anomalies } = await bridge.api(`/api/traces/${IDS.slow}/anomalies`);
    expect(anomalies).toMatchObject([
      { severity: 'Critical', actual_duration_ms: 500, expected_duration_ms: expect.closeTo(10, 0) },
    ]);
    expect((await bridge.api(`/api/traces/${IDS.slow}/spans`)).spans[0].anomaly).toMatch(
      /took 500.0 ms, where half of 31/,
    );
    expect(await order('/anomalies')).toMatchObject({ anomaly_count: 0, anomalies: [] });
  });
});

describe('a download', () => {
  it('as OTLP JSON holds the spans that were sent', async () => {
    const reply = await download(IDS.order, 'otlp');
    expect(reply.headers.get('content-disposition')).toMatch(
      new RegExp(`^attachment; filename="?${IDS.order}\\.json"?$`),
    );
    const ids = spansOf(await reply.json()).map(({ spanId }) => spanId);
    expect(ids.sort()).toEqual((await order('/spans')).spans.map((span) => span.span_id).sort());
  });

  it('as Raceway events holds those of the API', async () => {
    expect(await (await download(IDS.order, 'events')).json()).toEqual({ events: (await order()).events });
  });

  it('as Mermaid has a box for each span, and an arrow from its parent', async () => {
    const lines = (await (await download(IDS.order, 'mermaid')).text()).trim().split('\n');
    expect(lines).toHaveLength(1 + 7 + 6);
    expect(lines.slice(0, 4)).toEqual([
      'flowchart LR',
      '  s0["shop: POST /orders"]',
      '  s1["shop: check cart"]',
      '  s0 -->|6.0 ms| s1',
    ]);
  });

  it('as Sankey text sums the spans of one path', async () => {
    expect((await (await download(IDS.order, 'sankey')).text()).trim().split('\n')).toEqual([
      'shop POST /orders [6.000] shop check cart',
      'shop POST /orders [89.000] shop POST',
      'shop POST [58.000] payments POST /charge',
      'shop POST [27.000] stock POST /reserve',
      'shop POST /orders [20.000] shop confirm',
    ]);
  });

  it('keeps hostile text inside its Mermaid label', async () => {
    const lines = (await (await download(IDS.hostile, 'mermaid')).text()).trim().split('\n');
    const labels = lines.flatMap((line) => /^ {2}s\d\["(.*)"\]$/.exec(line)?.[1] ?? []);
    expect([lines.length, labels.length]).toEqual([6, 3]);
    for (const label of labels) {
      expect(label.replace(/#\d+;/g, '')).toMatch(/^[\w ./:-]+$/);
      expect(label.replace(/#(\d+);/g, (_, code) => String.fromCodePoint(code))).toContain(HOSTILE.replace('\n', ' '));
    }
  });

  it('keeps hostile text from adding a flow, an amount or a colour to Sankey text', async () => {
    expect(await (await download(IDS.hostile, 'sankey')).text()).toMatch(/^\w[^[\]#\n]* \[40\.000\] \w[^[\]#\n]*\n$/);
  });
});

describe('the page', () => {
  it.each(['/', '/races/abc', '/traces', `/traces/${IDS.order}`, '/services', '/pipeline', '/assets/main.js'])(
    'comes from %s under a policy that allows only its own files',
    async (path) => {
      const { status, headers } = await fetch(bridge.endpoints.api + path);
      const policy = headers.get('content-security-policy').split('; ');
      expect([status, headers.get('x-content-type-options')]).toEqual([200, 'nosniff']);
      expect(policy).toEqual(
        expect.arrayContaining(["default-src 'none'", "frame-ancestors 'none'", "base-uri 'none'"]),
      );
      expect(new Set(policy.flatMap((rule) => rule.split(' ').slice(1)))).toEqual(
        new Set(["'none'", "'self'", "'script'"]),
      );
    },
  );

  it('is told the links to other tools', async () => {
    expect(await bridge.api('/api/settings')).toMatchObject({
      trace_links: LINKS,
      endpoints: { http: bridge.endpoints.http },
    });
  });

  it.each(['javascript:alert(1)//{trace_id}', 'http://localhost:16686/trace/'])(
    'is never given the link %s',
    async (url) => {
      await expect(startBridge({ api: { trace_links: [{ name: 'Other', url }] } })).rejects.toThrow(
        /trace_links.*hold \{trace_id\}/s,
      );
    },
  );
});
