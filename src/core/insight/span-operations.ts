// What each span of a trace does, whatever its ids and values.
import type { Span } from '../otlp/span.js';
import { asText } from '../otlp/values.js';
import { engineOf } from '../races/evidence/statement.js';
import type { Trace } from '../races/evidence/trace.js';
import { maskIds } from '../races/pattern.js';
import { shortened, type StatementText, withoutValues } from './statement-text.js';

/** Spans that do the same share one. */
export interface Operation {
  /** Its place in `SpanOperations.distinct`. */
  readonly index: number;
  /** The whole statement without its values, or else the span's name without its ids. */
  readonly whole: string;
  readonly label: string;
}

interface SpanOperation {
  readonly operation: Operation;
  /** Shortened, with its values. */
  readonly statement: string | undefined;
}

export interface SpanOperations {
  readonly distinct: readonly Operation[];
  /** In the order of `Graph.nodes`. */
  readonly ofSpan: readonly SpanOperation[];
}

export function operationsOf(trace: Trace): SpanOperations {
  const distinct = new Map<string, Operation>();
  const operationOf = (whole: string, labelOf = () => whole) => {
    if (!distinct.has(whole)) distinct.set(whole, { index: distinct.size, whole, label: labelOf() });
    return distinct.get(whole)!;
  };
  const ofStatement = (statement: StatementText): SpanOperation => {
    const whole = withoutValues(statement);
    const operation = operationOf(whole, () => shortened({ text: whole, hasEscapes: false }));
    return { operation, statement: shortened(statement) };
  };
  const byText = new Map<string, SpanOperation>();
  const ofSpan = trace.graph.nodes.map((node) => {
    const span = trace.spanOf(node);
    const text = asText(span.attribute('db.query.text') ?? span.attribute('db.statement'));
    if (!text) return { operation: operationOf(maskIds(span.name)), statement: undefined };
    if (!byText.has(text)) byText.set(text, ofStatement({ text, hasEscapes: hasEscapes(span, text) }));
    return byText.get(text)!;
  });
  return { distinct: [...distinct.values()], ofSpan };
}

const hasEscapes = (span: Span, text: string) =>
  text.includes("\\'") && (engineOf(span.attributes()) === 'mysql' || /\be'/i.test(text));
