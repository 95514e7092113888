// Most traces only read. They can take part in no cycle, so the running bridge counts their statements and builds no history.
import type { Request } from '../../causality/model.js';
import { Mark } from '../../otlp/marks.js';
import { isSql, type Statement } from '../evidence/statement.js';
import type { Evidence } from '../evidence/statements.js';
import { isRefusal, statusOf } from '../evidence/status.js';
import type { Trace } from '../evidence/trace.js';
import type { Observed } from './access.js';
import { boundOf } from './engines/sql-steps.js';

/** Counts the statements of a trace that only reads. Returns false, and counts nothing, for any other trace. */
export function countIfReadOnly(trace: Trace, { statements }: Evidence, into: Observed): boolean {
  if (trace.lacksParent || trace.spans.some(({ marks }) => marks & (Mark.Declared | Mark.Thread))) return false;
  for (const [request, own] of statements) if (!own.every(isPlainRead) || needsReads(trace, request)) return false;

  for (const [request, own] of statements) {
    let namedRows = 0;
    for (const statement of own) {
      const bound = boundOf(statement);
      into.count(statement, bound.outcome);
      namedRows += bound.namedRows;
    }
    into.requests.push(request);
    if (namedRows > 0) into.unlistedReads.set(request, namedRows);
  }
  return true;
}

const isPlainRead = (statement: Statement) =>
  isSql(statement.engine) && !statement.failure && boundOf(statement).isPlainRead;

/** A job may read before its sender commits, a refusal shows which read is a check, and a lone statement is a gap. */
function needsReads(trace: Trace, { entry }: Request): boolean {
  const isStatement = (trace.spanOf(entry).marks & Mark.Database) > 0;
  return entry.facts.role === 'consumer' || isStatement || isRefusal(statusOf(trace, entry));
}
