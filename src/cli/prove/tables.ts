import type { Span } from '../../core/otlp/span.js';
import { firstText } from '../../core/otlp/values.js';
import { parseSql } from '../../core/sql/statements.js';
import type { Engine } from '../../core/sql/tokens.js';

/** The tables that the spans' statements insert into, update or delete from. */
export function tablesWritten(spans: readonly Span[], engine: Engine): string[] {
  return spans.flatMap((span) =>
    (parseSql(firstText(span.attributes(), 'db.query.text', 'db.statement') ?? '', engine)?.commands ?? []).flatMap(
      (command) => (command.kind === 'rows' && command.plan.kind !== 'select' ? command.plan.target.table : []),
    ),
  );
}
