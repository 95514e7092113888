// Requests whose statements give each kind of verdict.
import { running, twice } from '../core/races/statements.js';
import { otlp } from './notation.js';

export const paying = (order = 1) => [
  `SELECT status FROM orders WHERE id = ${order}`,
  `INSERT INTO payments (order_id) VALUES (${order})`,
  `UPDATE orders SET status = 'paid' WHERE id = ${order}`,
];
export const enrolling = (course = 3) => [
  `SELECT count(*) FROM seats WHERE course_id = ${course}`,
  `INSERT INTO seats (course_id, student) VALUES (${course}, 'x')`,
];
export const redeeming = (voucher = 7) => [
  `SELECT uses FROM vouchers WHERE id = ${voucher}`,
  `UPDATE vouchers SET uses = 5 WHERE id = ${voucher}`,
];

export const moving = (from, to) => [
  'BEGIN',
  `SELECT n FROM bins WHERE id = ${from} FOR UPDATE`,
  `SELECT n FROM bins WHERE id = ${to} FOR UPDATE`,
  'UPDATE totals SET moves = moves + 1 WHERE id = 1',
  'COMMIT',
];

/** Makes a request that of an HTTP route. */
export const posted = (path, root, status = 200) =>
  root.as({ name: `POST ${path}` }).with({
    'http.request.method': 'POST',
    'url.path': path,
    'server.port': 3000,
    'http.response.status_code': status,
  });

export const alone = (path, statements, status) => posted(path, running('postgresql', 0, statements), status);
export const together = (path, statements) => twice('postgresql', statements).map((root) => posted(path, root));

const aborted = (text) => [text, undefined, { failed: 'deadlock detected' }];

/** Deadlocks of which only the victim is known: one that shows the lock that it held, and one that does not. */
export const deadlocks = () => [
  alone(
    '/move',
    ['BEGIN', 'UPDATE bins SET n = n - 1 WHERE id = 1', aborted('UPDATE bins SET n = n + 1 WHERE id = 2'), 'ROLLBACK'],
    500,
  ),
  alone('/archive', [aborted('UPDATE letters SET archived = true WHERE id = 4')], 500),
];

/** A prediction of high risk, and one of low risk whose values are hidden. */
export const predictable = () => [
  alone('/redeem', redeeming()),
  alone('/visit', ['SELECT hits FROM page_cache WHERE id = $1', 'UPDATE page_cache SET hits = $1 WHERE id = $2']),
];

export const sqlRaces = () =>
  otlp(...together('/pay', paying()), ...together('/enrol', enrolling()), ...deadlocks(), ...predictable());
