import { scenario, scenarios } from '../support/analysis.js';
import {
  acquire,
  call,
  CLIENT,
  flatten,
  lostUpdate,
  read,
  release,
  request,
  span,
  toOtlp,
  write,
} from '../support/notation.js';
import { enrolling, paying, posted, redeeming } from '../support/sql-races.js';

const query = (time, text) =>
  span('query', time, time + 4)
    .as({ kind: CLIENT })
    .with({ 'db.system.name': 'postgresql', 'db.query.text': text });
const locked = (at, variable, value) => [
  acquire(at, variable),
  read(at + 1, variable, value),
  write(at + 9, variable, value - 1, value),
  release(at + 10, variable),
];

const running = (path, at, statements) =>
  posted(
    path,
    request(
      at,
      at + 99,
      statements.map((text, index) => query(at + 10 + 20 * index, text)),
    ),
  );

/** Each makes two traces that touch only what is named after `n`, at the time `at`. Some race, and some do not. */
const PAIRS = [
  (n, at) => lostUpdate(`wallets.${n}.balance`, at),
  (n, at) =>
    [0, 3].map((lag) =>
      request(
        at + lag,
        at + 99,
        call(
          'stock',
          at + 5,
          at + 90,
          query(at + 10 + lag, `SELECT qty FROM stock WHERE id = ${n}`),
          query(at + 70 + lag, `UPDATE stock SET qty = 4 WHERE id = ${n}`),
        ),
      ),
    ),
  (n, at) =>
    [0, 20].map((lag, side) =>
      request(at, at + 99, span('pay', at + 1, at + 90, locked(at + 5 + lag, `tills.${n}`, 10 - side))),
    ),
  (n, at) =>
    [0, 1].map((side) =>
      request(
        at,
        at + 99,
        span('a', at + 1, at + 50, write(at + 9, `carts.${2 * n + side}`)),
        span('b', at + 2, at + 60, write(at + 30, `carts.${2 * n + side}`)),
      ),
    ),
  (_, at) =>
    [0, 1].map(() =>
      request(
        at,
        at + 99,
        span('render', at + 1, at + 9),
        call('payments', at + 10, at + 90, span('charge', at + 20, at + 80)),
      ),
    ),
  (n, at) => [0, 3].map((lag) => running('/pay', at + lag, paying(n))),
  (n, at) => [0, 3].map((lag) => running('/enrol', at + lag, enrolling(n))),
  // These never share a row, so their race is only predicted.
  (n, at) => [0, 1].map((side) => running('/redeem', at, redeeming(2 * n + side))),
];

/** Each span as a request of its own. */
const apart = ({ resourceSpans }) =>
  resourceSpans.flatMap((group) =>
    group.scopeSpans.flatMap((scoped) =>
      scoped.spans.map((one) => ({ ...group, scopeSpans: [{ ...scoped, spans: [one] }] })),
    ),
  );

/** The scenarios and `count` generated traces, as `rounds` lists of ResourceSpans with one span each. */
export function traffic(count, rounds) {
  const all = Array.from({ length: rounds }, () => []);
  for (const [index, { name }] of scenarios.entries())
    all[Math.floor((index * rounds) / scenarios.length)].push(...apart(scenario(name)));
  for (let n = 0; n < count / 2; n++) {
    const traces = PAIRS[n % PAIRS.length](n, n * 10).flatMap((root) => flatten(root));
    all[Math.floor((2 * n * rounds) / count)].push(...apart(toOtlp(traces)));
  }
  return all;
}
