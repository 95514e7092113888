// Traces that give every view something to show.
import { acquire, call, CLIENT, lostUpdate, otlp, read, release, request, SERVER, span, write } from './notation.js';

export const IDS = { order: '0a'.repeat(16), slow: '0b'.repeat(16), hostile: '0c'.repeat(16), lost: '0d'.repeat(16) };

/** Would be markup in HTML, in Mermaid and in Sankey text. */
export const HOSTILE = '"]<img src=x onerror=alert(1)><script>alert(2)</script>\nclick s0 "x" [9] #f00 %%{init}%% `a`';

export const withId = (traceId, root) => root.as({ options: { traceId } });
export const served = (name, start, end, ...steps) => span(name, start, end, ...steps).as({ kind: SERVER });

/** Checks the cart, calls two services at once, which race, and then confirms. The clock of one is 5 s behind. */
function order() {
  const paying = call('payments', 1010, 1070, write(1020, 'order/status', 'paid'));
  const reserving = call('stock', 1011, 1040, read(1020, 'order/status'), read(1021, 'shelf', 3));
  reserving.steps[0].as({ name: 'POST /reserve' }).on('stock', { skew: -5000 });
  paying.steps[0].as({ name: 'POST /charge' }).with({ 'card.kind': 'debit' });
  return served(
    'POST /orders',
    1000,
    1100,
    span('check cart', 1002, 1008),
    paying,
    reserving,
    span('confirm', 1075, 1095),
  )
    .with({ 'user.id': 42 })
    .on('shop');
}

function selling(at, left) {
  const query = (text, start) =>
    span('query', at + start, at + start + 4)
      .with({ 'db.system.name': 'postgresql', 'db.namespace': 'shop', 'db.query.text': text })
      .as({ kind: CLIENT });
  const [reading, writing] = ['SELECT qty FROM stock WHERE id = 7', `UPDATE stock SET qty = ${left} WHERE id = 7`];
  const queries = [query('BEGIN', 1), query(reading, 6), query(writing, 30), query('COMMIT', 40)];
  return served('POST /sell', at, at + 50, queries).on('stock');
}

const locking = (at, outer, inner) =>
  request(
    at,
    at + 30,
    acquire(at + 1, outer),
    acquire(at + 8, inner),
    release(at + 15, inner),
    release(at + 20, outer),
  );

function hostile() {
  const writing = (at) => span(HOSTILE, at, at + 20, write(at + 5, HOSTILE, HOSTILE)).with({ [HOSTILE]: HOSTILE });
  return served(HOSTILE, 5000, 5050, writing(5001), writing(5003).failed(HOSTILE)).on(HOSTILE);
}

export function shop() {
  const browsing = (at, ms) => served('GET /products', at, at + ms).on('shop');
  const [lost, kept] = lostUpdate();
  return otlp(
    withId(IDS.lost, lost),
    kept,
    withId(IDS.order, order()),
    ...[selling(2000, 5), selling(2008, 4)],
    ...[locking(3000, 'ledger', 'audit'), locking(3004, 'audit', 'ledger')],
    ...Array.from({ length: 30 }, (_, index) => browsing(4000 + index, 10)),
    withId(IDS.slow, browsing(4100, 500).failed('the cache is cold')),
    served('GET /healthz', 4700, 4701).on('shop'),
    served('GET /orders/1234', 4800, 4810).on('shop'),
    withId(IDS.hostile, hostile()),
  );
}
