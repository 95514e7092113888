// A notation for requests that run database statements.
import { analyzeSpans } from '../../../src/cli/report/analyze-spans.js';
import { DEFAULT_RULES } from '../../../src/core/races/race.js';
import { spansOf, verdictOn } from '../../support/analysis.js';
import { CLIENT, otlp, request, span } from '../../support/notation.js';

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

/** Two requests of which the second has to wait, in its statement number `waitsAt`, until the first is done. */
export function inTurn(engine, statements, waitsAt) {
  const delay = 10 * statements.length;
  const waiting = statements.map((statement, index) => {
    const start = 5 + 10 * index;
    return query(
      engine,
      statement,
      index > waitsAt ? start + delay : start,
      start + 2 + (index >= waitsAt ? delay : 0),
    );
  });
  return [running(engine, 0, statements), request(4, 400, waiting)];
}

/** A statement with more attributes, or with `failed`. */
export const marked = (text, more) => [text, undefined, more];
export const answering = (status, root) => root.with({ 'http.response.status_code': status });
export const onRoute = (route, root) => root.with({ 'http.request.method': 'POST', 'http.route': route });

/** OTLP/JSON in which a span with the attribute `scope` comes from the instrumentation of that name. */
export function withScopes(...traces) {
  const json = otlp(...traces);
  for (const resource of json.resourceSpans) {
    resource.scopeSpans = resource.scopeSpans[0].spans.map((own) => ({
      scope: { name: own.attributes.find(({ key }) => key === 'scope')?.value.stringValue },
      spans: [own],
    }));
  }
  return json;
}

export const resultOf = (traces, { rules, accepted = [] } = {}) =>
  analyzeSpans([spansOf(withScopes(...traces))], { rules: { ...DEFAULT_RULES, ...rules }, accepted });

/** What one request is predicted to do, as `type/risk`. */
export async function predicted(engine, statements, options) {
  const { predictions } = await resultOf([running(engine, 0, statements)], options);
  return predictions.map(({ type, risk }) => `${type}/${risk}`);
}
