import { CLIENT, event, otlp, PRODUCER, request, span } from './notation.js';

/** A request with attributes of every type, several services, kinds and states, events and a link. */
export function variedSpans() {
  const checkout = request(
    0,
    1500.5,
    event(1, 'cache miss', { key: 'cart:7' }),
    event(2, 'exception', { 'exception.message': 'card 4111 refused' }),
    span('select', 3, 9).as({ kind: CLIENT }).with({
      'db.system': 'postgresql',
      'db.name': 'shop',
      'db.operation': 'SELECT',
      text: 7,
      number: '8',
      list: 'no',
    }),
    span('send', 10, 11)
      .as({ kind: PRODUCER })
      .on('mail')
      .with({ 'messaging.system': 'kafka', 'messaging.destination.name': 'orders', 'messaging.operation': 'publish' }),
    span('call', 12, 13)
      .as({ kind: CLIENT })
      .with({ 'rpc.system': 'grpc', 'rpc.service': 'Stock', 'rpc.method': 'Take' }),
  )
    .failed('card refused')
    .as({ links: [{ traceId: 'ab'.repeat(16), spanId: 'cd'.repeat(8) }] })
    .with({
      'http.request.method': 'POST',
      'http.route': '/users/{id}/cart',
      'url.path': '/users/123/cart/45',
      text: 'Grüße, <Welt> 🌍',
      words: ' parseHTTPResponse2xx in_a.b-c ',
      empty: '',
      number: 42,
      ratio: 0.25,
      flag: true,
      digits: '-17',
      json: '{"b":[1,"x",null,{"c":2.5}],"a":true}',
      list: ['a', 2, 0.5, { k: 'v' }],
      map: { z: 1, inner: { list: [1, { deep: 'yes' }] }, a: 'x' },
    });
  const json = otlp(
    checkout,
    request(0, 2).as({ name: 'GET /healthz' }).with({ 'http.route': '/healthz', flag: false }),
  );
  const [{ scopeSpans }] = json.resourceSpans;
  Object.assign(scopeSpans[0].scope, { version: '1.2.0' });
  Object.assign(scopeSpans[0].spans[0], { traceState: 'shop=gold,ot=th:0', flags: 257 }).attributes.push(
    { key: 'big', value: { intValue: '9223372036854775807' } },
    { key: 'whole double', value: { doubleValue: 3 } },
    { key: 'bytes', value: { bytesValue: 'AQL/' } },
    { key: 'none', value: {} },
  );
  return json;
}
