import { type RowOrder, withRowOrder } from '../../api/findings/lock-rows.js';
import { show, showColumns } from '../../core/races/findings/words.js';
import type { Finding } from '../../core/races/findings/finding.js';
import type { Prediction } from '../../core/races/findings/prediction.js';
import type { AccessView } from '../../core/races/findings/occurrence.js';
import { type Colours, plural, printable } from '../../util/terminal.js';

export interface Screen {
  readonly colours: Colours;
  readonly width: number;
}

/** One finding for a person: what happened, the accesses in time order, and the fix. */
export function findingText(finding: Finding | Prediction, { colours, width }: Screen, link?: string): string {
  const { bold, dim, red, yellow, green, cyan } = colours;
  const prediction = finding.confidence === 'predicted' ? finding : undefined;
  const tint = finding.confidence === 'possible' ? dim : finding.severity === 'critical' && !prediction ? red : yellow;
  // A severity would make a race that may not have happened sound like one that has.
  const label = (prediction || finding.confidence === 'possible' ? finding.confidence : finding.severity).toUpperCase();
  const count = finding.count === 1 ? 'once' : plural(finding.count, 'time');
  const paragraph = (text: string, label = '') =>
    wrap(label + printable(text), width - 2)
      .map((line) => `  ${line}`)
      .join('\n');
  const sides = [...new Map(finding.accesses.map((access) => [access.side, access])).values()].sort((a, b) =>
    a.side.localeCompare(b.side),
  );
  return [
    `${tint(bold(`${label} ${finding.type}`))} on ${bold(printable(finding.variable))}`,
    dim(`  ${prediction ? `${prediction.risk} risk` : `${finding.confidence}, seen ${count}`}, id ${finding.id}`),
    '',
    paragraph(finding.explanation),
    '',
    ...timeline(finding.accesses, colours),
    '',
    ...(prediction
      ? [dim(paragraph(prediction.reasons.join(' '), 'Why: '))]
      : sides.map(({ side, route, service, trace_id }) =>
          dim(`  ${side}: ${printable(`${route} in ${service}`)}, trace ${trace_id}`),
        )),
    '',
    paragraph(finding.suggestion, 'Fix: ').replace('Fix:', green('Fix:')),
    ...(link ? [`  ${cyan(link)}`] : []),
    '',
  ].join('\n');
}

function timeline(accesses: readonly AccessView[], { red, dim }: Colours): string[] {
  const rows = withRowOrder(accesses).map((access) => ({
    time: `${access.offset_ms.toFixed(1)} ms`,
    deed: printable(deedOf(access)),
    access,
  }));
  const widest = (column: 'time' | 'deed') => Math.max(...rows.map((row) => row[column].length));
  return rows.map(({ time, deed, access: { side, location, locks, lost, statement, variable } }) => {
    const others = locks.filter(({ id }) => !statement || id !== variable);
    const held =
      others.length > 0
        ? `holding ${others
            .slice(0, 3)
            .map(({ id }) => id)
            .join(', ')}`
        : '';
    const notes = [location ?? '', held].filter(Boolean).map((note) => dim(printable(note)));
    return [
      '  ',
      time.padStart(widest('time')),
      side,
      deed.padEnd(widest('deed')),
      ...notes,
      lost ? red('<- lost') : '',
    ]
      .join('  ')
      .trimEnd();
  });
}

const MAX_STATEMENT_LENGTH = 64;

/** An ORM's lists of columns go first, so that the table and the condition stay. */
function shortened(statement: string): string {
  if (statement.length <= MAX_STATEMENT_LENGTH) return statement;
  const text = statement
    .slice(0, 20_000)
    .replace(/\b(select)\s.{16,}?\s(from)\b/gis, '$1 … $2')
    .replace(/^select … from \((select … from .*)\) (as )?\S+$/is, '$1')
    .replace(/["`]\w+["`]\.(?=["`]\w+["`]\s*[=<>])/g, '');
  return text.length > MAX_STATEMENT_LENGTH ? `${text.slice(0, 34)} … ${text.slice(-27)}` : text;
}

function deedOf({
  access,
  variable,
  statement,
  old_value: before,
  new_value: after,
  row,
}: AccessView & RowOrder): string {
  if (statement) {
    const line = shortened(statement);
    if (row) return `${line}  (${row} row)`;
    return after !== undefined && /[$?%:@]/.test(statement) && typeof after === 'object'
      ? `${line}  (${showColumns(after)})`
      : line;
  }
  const value = after === undefined ? '' : show(after);
  if (access === 'Lock') return `took  ${variable}`;
  if (access.endsWith('Read')) return `read  ${value}`;
  return `wrote ${before === undefined ? '' : `${show(before)} -> `}${value}`;
}

export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const last = lines.at(-1);
    if (last === undefined || last.length + word.length >= width) lines.push(word);
    else lines[lines.length - 1] = `${last} ${word}`;
  }
  return lines;
}
