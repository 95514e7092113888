// A notation for requests that run database statements.
import { verdictOn } from '../../support/analysis.js';
import { CLIENT, request, span } from '../../support/notation.js';

/** A statement is its text, or `[text, values, { failed }]`. */
export function query(engine, statement, start, end = start + 2) {
  const [text, values, { failed, ...more } = {}] = [statement].flat();
  const parameters = { 'db.statement.parameters': values };
  const draft = span('query', start, end).with({
    'db.system.name': engine,
    'db.namespace': 'shop',
    'db.query.text': text,
    ...parameters,
    ...more,
  });
  return failed ? draft.as({ kind: CLIENT }).failed(failed) : draft.as({ kind: CLIENT });
}

/** One request that runs the statements 10 ms apart. */
export const running = (engine, at, statements) =>
  request(
    at,
    at + 200,
    statements.map((statement, index) => query(engine, statement, at + 1 + 10 * index)),
  );

/** Two requests in step with each other. */
export const twice = (engine, statements, others = statements) => [
  running(engine, 0, statements),
  running(engine, 4, others),
];
export const both = (...args) => verdictOn(...twice(...args));

export const LOST = ['lost-update/likely'];
export const [READ, WRITE] = ['SELECT qty FROM stock WHERE id = 7', 'UPDATE stock SET qty = 5 WHERE id = 7'];
