import { READERS } from '../evidence/readers/index.js';
import { STANDARD } from '../evidence/readers/reader.js';
import type { Gap } from '../history/access.js';

/** How many statements of one instrumentation could not be judged for one cause. */
export interface GapCount {
  readonly cause: Gap['cause'];
  readonly instrumentation: string;
  statements: number;
}

/** A reason why the spans cannot support a verdict, with what to change. */
export interface Notice extends GapCount {
  readonly description: string;
  readonly fix: string;
}

/** Adds gaps to their counts. */
export function countGaps(counts: GapCount[], gaps: readonly Gap[]): GapCount[] {
  for (const { cause, instrumentation } of gaps) {
    const count = counts.find((other) => other.cause === cause && other.instrumentation === instrumentation.name);
    if (count) count.statements++;
    else counts.push({ cause, instrumentation: instrumentation.name, statements: 1 });
  }
  return counts;
}

const NO_REQUEST =
  "Add the HTTP server's instrumentation, or start a span around each job, and pass its context to every query.";

export function noticesOf(counts: readonly GapCount[], understood: number): Notice[] {
  // Set-up code runs outside requests too, and that is as it should be.
  const matters = ({ cause, statements }: GapCount) => cause !== 'no-request' || 2 * statements > understood;
  return counts.filter(matters).map((count) => {
    const { name, showValues, nameSystem } =
      READERS.find((reader) => reader.name === count.instrumentation) ?? STANDARD;
    const [many, source] = [count.statements !== 1, name === STANDARD.name ? '' : ` of ${name}`];
    const which = `${count.statements.toLocaleString('en-US')} statement${many ? 's' : ''}${source}`;
    const words: Record<Gap['cause'], [description: string, fix: string]> = {
      'hidden-values': [`Values are hidden in ${which}, so some races can be no more than possible.`, showValues],
      'no-request': [`${which} ran outside any request, so no read can be tied to its write.`, NO_REQUEST],
      'no-system': [
        `No database system is named in ${which}, so the rules cannot read ${many ? 'them' : 'it'}.`,
        nameSystem!,
      ],
    };
    const [description, fix] = words[count.cause];
    return { ...count, description, fix };
  });
}
