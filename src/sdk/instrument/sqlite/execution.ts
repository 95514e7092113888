// The span of one execution of a statement, whichever driver and method it goes through.
import { type Attributes, trace } from '@opentelemetry/api';
import type { Span } from '@opentelemetry/sdk-trace-base';
import { guarded } from '../../guard.js';
import { endStatement, noteConnection, noteRows } from '../../statements.js';
import { noteFailure, operationOf, startStatement } from '../driver-span.js';
import { masked, parametersOf } from './values.js';

export interface Execution {
  readonly connection: object;
  /** The file, or `:memory:`. */
  readonly database: string;
  readonly text: string;
  /** The arguments that hold its values. */
  readonly values: readonly unknown[];
  readonly showsValues: boolean;
}

/** What a driver's method tells of the rows. */
export interface Counts {
  readonly returned?: number | undefined;
  readonly changes?: number | bigint | undefined;
}

export interface OpenSpan {
  succeed(counts: Counts): void;
  fail(error: unknown): void;
}

function isWrite(text: string): boolean {
  const operation = operationOf(text) ?? '';
  if (operation === 'WITH') return /\)\s*(insert|update|delete|replace)\s/i.test(masked(text));
  return ['INSERT', 'UPDATE', 'DELETE', 'REPLACE'].includes(operation);
}

/** After a statement that is no write, `changes` is that of an earlier one. A write returns rows only if it asks. */
function noteCounts(span: Span, text: string, { returned, changes }: Counts): void {
  if (!isWrite(text)) noteRows(span, { returned });
  else if (changes !== undefined) noteRows(span, { affected: Number(changes) });
  else if (/\breturning\b/i.test(masked(text))) noteRows(span, { affected: returned });
}

/** Returns undefined if the execution is not recorded. Only the first outcome counts. */
export function startExecution({ connection, database, text, values, showsValues }: Execution): OpenSpan | undefined {
  // A seed runs thousands of statements without yielding. Their spans would push those of requests out of the queue.
  if (!trace.getActiveSpan()) return undefined;
  const span = startStatement('sqlite', text, {
    'db.namespace': database,
    'db.query.text': showsValues ? text : masked(text),
  });
  if (!span) return undefined;
  noteConnection(span, connection);
  const parameters: Attributes = (showsValues && guarded(() => parametersOf(text, values))) || {};
  let isOpen = true;
  const end = (noteOutcome: () => void) => {
    if (!isOpen) return;
    isOpen = false;
    guarded(() => {
      noteOutcome();
      // These come last, so that OpenTelemetry's limit on attributes drops nothing else.
      span.setAttributes(parameters);
      endStatement(span);
    });
  };
  return {
    succeed: (counts) => end(() => noteCounts(span, text, counts)),
    fail: (error) => end(() => noteFailure(span, error)),
  };
}
