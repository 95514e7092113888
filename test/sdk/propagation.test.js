import { expect, it } from 'vitest';
import { formatHeader, parseClock } from '../../src/core/causality/header.js';
import { startBridge } from '../support/bridge.js';
import { thread } from '../support/raceway-events.js';
import { api, asProtobuf, finished, sdk, tracer } from '../support/sdk.js';

const TRACE = '0af7651916cd43dd8448eb211c80319c';
const FIELDS = {
  trace_id: '0af76519-16cd-43dd-8448-eb211c80319c',
  span_id: 'bbbbbbbbbbbbbbbb',
  parent_span_id: 'aaaaaaaaaaaaaaaa',
  service: 'web',
  instance: 'h-1',
  clock: [['web#h-1', 2]],
};
const headerOf = (fields) => `v1;${Buffer.from(JSON.stringify(fields)).toString('base64url')}`;
const INCOMING = {
  traceparent: `00-${TRACE}-${FIELDS.span_id}-01`,
  tracestate: 'a=b',
  'Raceway-Clock': headerOf(FIELDS),
};

it("writes the header byte for byte as Raceway's SDKs do", () => {
  expect(formatHeader(parseClock(headerOf(FIELDS)))).toBe(headerOf(FIELDS));
});

it('continues the trace, the tracestate and the clock of a Raceway SDK, beneath its request', () => {
  const outgoing = sdk.withRequest('in', () => sdk.propagationHeaders(), INCOMING);
  const { spanId } = finished()[0].spanContext();
  expect(finished()[0].parentSpanContext.spanId).toBe(FIELDS.parent_span_id);
  expect(outgoing).toEqual({
    traceparent: `00-${TRACE}-${spanId}-01`,
    tracestate: 'a=b',
    'raceway-clock': headerOf({
      ...FIELDS,
      span_id: spanId,
      parent_span_id: spanId,
      service: 'bank',
      instance: 'a',
      clock: [
        ['web#h-1', 2],
        ['bank#a', 2],
      ],
    }),
  });
});

it.each([
  ['http://payments.internal/charge', true],
  ['https://ledger.example/x', true],
  ['https://elsewhere.example/?next=payments.internal', false],
  ['https://payments.internal@elsewhere.example/', false],
  [undefined, false],
])('for a client span to %s, sends the header: %s', (url, sent) => {
  const [span, carrier] = [tracer.startSpan('POST', { attributes: { 'url.full': url } }), {}];
  api.propagation.inject(api.trace.setSpan(api.ROOT_CONTEXT, span), carrier);
  span.end();
  expect(Object.keys(carrier)).toEqual(sent ? ['traceparent', 'raceway-clock'] : ['traceparent']);
});

it.each([
  'v1;%%%',
  'nonsense',
  headerOf({ ...FIELDS, clock: 'x' }),
  headerOf({ ...FIELDS, more: 'x'.repeat(9000) }),
  headerOf({ ...FIELDS, trace_id: 'f'.repeat(32) }),
])('ignores a malformed, huge or foreign header, and follows traceparent (%#)', (header) => {
  sdk.withRequest('in', () => undefined, { ...INCOMING, 'Raceway-Clock': header });
  expect([finished()[0].parentSpanContext.spanId, finished()[0].attributes['raceway.clock']]).toEqual([
    FIELDS.span_id,
    '[["bank#a",1],["bank#a/1",1]]',
  ]);
});

it('keeps one tree from a Raceway SDK through OpenTelemetry to a Raceway SDK', async () => {
  const bridge = await startBridge({ receivers: { raceway: { endpoint: '127.0.0.1:0' } } });
  const sent = parseClock(sdk.withRequest('middle', () => sdk.propagationHeaders(), INCOMING)['raceway-clock']);
  const request = { HttpRequest: { method: 'POST', url: '/', headers: {} } };
  const first = thread([[0, request]], {
    traceId: FIELDS.trace_id,
    service_name: 'web',
    distributed_span_id: FIELDS.parent_span_id,
  });
  const last = thread([[0, request]], {
    traceId: sent.traceId,
    service_name: 'ledger',
    distributed_span_id: sent.spanId,
    upstream_span_id: sent.parentSpanId,
  });
  await bridge.send(asProtobuf());
  await bridge.sendEvents([...first, ...last]);
  await bridge.stored(3);
  const { dependencies, events } = await bridge.api(`/api/traces/${TRACE}`);
  expect(dependencies.dependencies.map(({ from, to }) => `${from} > ${to}`)).toEqual(['web > bank', 'bank > ledger']);
  expect(events.map(({ parent_id }) => parent_id)).toEqual([null, first[0].id, events[1].id]);
});
