import type { Span } from '../../core/otlp/span.js';
import { readerOf } from '../../core/races/evidence/readers/index.js';
import { parseSql } from '../../core/sql/statements.js';
import type { Engine } from '../../core/sql/tokens.js';

/** The tables that the spans' statements insert into, update or delete from. */
export function tablesWritten(spans: readonly Span[], engine: Engine): string[] {
  return spans.flatMap((span) => {
    const [reader, attributes] = [readerOf(span.scope), span.attributes()];
    const text = reader.ignores?.(span, attributes) ? undefined : reader.text(span, attributes);
    return (parseSql(text ?? '', engine)?.commands ?? []).flatMap((command) =>
      command.kind === 'rows' && command.plan.kind !== 'select' ? command.plan.target.table : [],
    );
  });
}
