// Traces of real size: many spans, and many services.
import { CLIENT, span, write } from './notation.js';
import { served } from './shop.js';

const query = (at, text) =>
  span('pg.query', at, at + 0.8)
    .with({ 'db.system.name': 'postgresql', 'db.query.text': text })
    .as({ kind: CLIENT });

/**
 * An export in `batches` of 100 spans. Each reads 98 rows one by one, and then renders a page. A read fails in the
 * third batch and in the last, and the two steps at the end race.
 */
export function largeTrace(batches, { msPerRead = 1 } = {}) {
  const length = 100 * msPerRead + 10;
  const batch = (_, number) => {
    const at = 1 + number * length;
    const reads = Array.from({ length: 98 }, (_, row) =>
      query(at + row * msPerRead, `SELECT * FROM items WHERE order_id = ${100 * number + row} AND state = 's${row}'`),
    );
    if (number === 2 || number === batches - 1) reads[60].failed('connection reset');
    const render = span('render', at + length - 9, at + length - 2).with({ 'page.title': `Page ${number + 1}.` });
    return span(`batch ${number + 1}`, at, at + length - 1, reads, render);
  };
  const end = batches * length + 1;
  const saving = (name, at) => span(name, at, end + 20, write(end + 5, 'export.state', name));
  return served(
    'POST /export',
    0,
    end + 30,
    Array.from({ length: batches }, batch),
    saving('save', end),
    saving('notify', end + 1),
  ).on('reports');
}

/** One request through 13 services, in a chain of eight with branches. */
export function thirteenServices() {
  const via = (service, ...inner) => served(`POST /${service}`, 0, 50, ...inner).on(service);
  const payment = via('payment-service', via('fraud-detection', via('accounting-service', via('ledger-database'))));
  const shipping = via('shipping-service', via('quote-service'));
  const checkout = via('checkout-service', payment, shipping, via('currency-service'));
  const recommendation = via('product-recommendation-service', via('product-catalog'));
  return via('load-generator', via('frontend-proxy', via('frontend', checkout, recommendation)));
}
