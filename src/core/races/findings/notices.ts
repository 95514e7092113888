import { shortened } from '../../detach.js';
import { READERS } from '../evidence/readers/index.js';
import { STANDARD } from '../evidence/readers/reader.js';
import type { Gap } from '../history/access.js';

/** How many statements of one instrumentation could not be judged for one cause. */
export interface GapCount {
  readonly cause: Gap['cause'];
  readonly instrumentation: string;
  /** Set for statements that were not read at all, if the spans name it. */
  readonly system?: string;
  readonly service?: string;
  statements: number;
}

/** A reason why the spans cannot support a verdict, with what to change. */
export interface Notice extends GapCount {
  readonly description: string;
  readonly fix: string;
}

const MAX_NAME = 100;
/** Senders choose the names of systems and services, and each pair becomes a notice and a series of a metric. */
const MAX_NAMED_COUNTS = 100;

/** A notice is printed as it is, so no control character of a sender's may stay in it. */
const shown = (name: string) => shortened(name, MAX_NAME).replace(/\p{C}/gu, '\uFFFD');

/** Adds gaps to their counts. */
export function countGaps(counts: GapCount[], gaps: readonly Gap[]): GapCount[] {
  let last: { gap: Gap; count: GapCount } | undefined;
  for (const gap of gaps) {
    // A request's statements mostly have the same gap, so its count is looked for once.
    if (last && isSameGap(gap, last.gap)) last.count.statements++;
    else last = { gap, count: addCount(counts, countOf(gap)) };
  }
  return counts;
}

const systemOf = (gap: Gap) => ('system' in gap ? gap.system : undefined);

const isSameGap = (a: Gap, b: Gap) =>
  a.cause === b.cause &&
  a.instrumentation === b.instrumentation &&
  a.service === b.service &&
  systemOf(a) === systemOf(b);

function countOf(gap: Gap): GapCount {
  const { cause, instrumentation, service } = gap;
  const system = systemOf(gap);
  return {
    cause,
    instrumentation: instrumentation.name,
    ...(system && { system: shown(system) }),
    ...(service && { service: shown(service) }),
    statements: 1,
  };
}

/** Returns the count that it was added to. Once there are too many, a new one goes without its system and service. */
export function addCount(counts: GapCount[], added: GapCount): GapCount {
  const { cause, instrumentation, system, service, statements } = added;
  const known = counts.find(
    (other) =>
      other.cause === cause &&
      other.instrumentation === instrumentation &&
      other.system === system &&
      other.service === service,
  );
  if (known) known.statements += statements;
  else if (counts.length < MAX_NAMED_COUNTS || !(system || service)) counts.push({ ...added });
  else return addCount(counts, { cause, instrumentation, statements });
  return known ?? counts.at(-1)!;
}

const NO_REQUEST =
  "Add the HTTP server's instrumentation, or start a span around each job, and pass its context to every query.";
const DECLARE = 'If requests can race there, declare the accesses, or test with raceway-bridge explore.';

export function noticesOf(counts: readonly GapCount[], understood: number): Notice[] {
  // Set-up code runs outside requests too, and that is as it should be.
  const matters = ({ cause, statements }: GapCount) => cause !== 'no-request' || 2 * statements > understood;
  return counts.filter(matters).map((count) => {
    const { instrumentation, statements, system, service } = count;
    const { name, showValues, nameSystem, showText } =
      READERS.find((reader) => reader.name === instrumentation) ?? STANDARD;
    const [them, were] = statements === 1 ? ['it', 'was'] : ['them', 'were'];
    const which = [
      `${statements.toLocaleString('en-US')} statement${statements === 1 ? '' : 's'}`,
      name !== STANDARD.name && `of ${name}`,
      service && `from the service ${service}`,
      system && `to ${system}`,
    ]
      .filter(Boolean)
      .join(' ');
    const words: Record<GapCount['cause'], [description: string, fix: string]> = {
      'hidden-values': [`Values are hidden in ${which}, so some races can be no more than possible.`, showValues],
      'no-request': [`${which} ran outside any request, so no read can be tied to its write.`, NO_REQUEST],
      'no-system': [`No database system is named in ${which}, so the rules cannot read ${them}.`, nameSystem!],
      'no-text': [`The query text is missing from ${which}, so the rules cannot read ${them}.`, showText!],
      'unknown-system': [
        `${which} ${were} not judged, because there are no rules for that database system.`,
        'If requests can race there, declare the accesses.',
      ],
      'not-understood': [`The rules do not cover ${which}.`, DECLARE],
    };
    const [description, fix] = words[count.cause];
    return { ...count, description, fix };
  });
}
