// Traces of real size: many spans, and many services.
import { CLIENT, span, write } from './notation.js';
import { served } from './shop.js';

/** As an ORM lists them: 700 characters. */
export const COLUMNS = Array.from('abcdefghijklmnopqrstuvwxyz', (letter) => `"baskets"."column_name_${letter}"`).join(
  ', ',
);

export const query = (at, text) =>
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

const long = (start) => `${start}_${'a_very_long_name_without_a_space_'.repeat(5)}end`;

/** A request in which every name is long. One statement of twelve is slow, and a job outlives the request. */
export function longNames({ lastClause = '' } = {}) {
  const select = (at, end = '') => query(at, `SELECT ${COLUMNS} FROM baskets WHERE owner_id = ${at}${end}`);
  const reads = Array.from({ length: 12 }, (_, at) => select(at < 6 ? at + 1 : at + 2001));
  reads[5].as({ end: 2006 });
  const saving = (at) => span(long('save'), at, at + 3, write(at + 1, long('variable'), long('value')));
  const job = span(long('job'), 2020, 5000, saving(2021), saving(2022).failed(long('error'))).on(long('worker'));
  return served(long('GET /route'), 0, 2030, reads, select(2015, lastClause), job)
    .with({ [long('key')]: long('value'), share: 0.00006 })
    .on(long('service'));
}
