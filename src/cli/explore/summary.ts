// What stands below the findings of explore.
import { plural, printable, shellWord } from '../../util/terminal.js';
import { NEVER_OVERLAPPED } from '../prove/overlap.js';
import { type Proof, subjectText } from '../prove/proof.js';
import { wrap } from '../report/text.js';
import { OUT_OF_BUDGET, STOPPED } from './explorer.js';

const MAX_LISTED = 10;

export interface Totals {
  readonly requests: number;
  readonly operations: number;
  readonly seconds: number;
}

export function summarize(
  proofs: readonly Proof[],
  { requests, operations, seconds }: Totals,
  width: number,
): string[] {
  const withOutcome = (wanted: Proof['outcome']) => proofs.filter(({ outcome }) => outcome === wanted);
  const item = (text: string) =>
    wrap(printable(text), width - 4)
      .map((line, at) => (at === 0 ? '  - ' : '    ') + line)
      .join('\n');
  const proven = withOutcome('proven').filter(
    ({ file }, at, all) => !file || all.findIndex((one) => one.file === file) === at,
  );
  const notReproduced = withOutcome('not reproduced');
  const notTested = withOutcome('not tested');
  return [
    `Explored ${plural(operations, 'operation')} from a visit of ${plural(requests, 'request')}, in ${seconds} s.`,
    `Proven: ${plural(proven.length, 'race')}.`,
    ...proven.flatMap((proof) => [
      item(subjectText(proof)),
      ...(proof.file ? [`    Run it again: raceway-bridge prove --replay ${shellWord(proof.file)}`] : []),
    ]),
    `Not reproduced: ${plural(notReproduced.length, 'trial')}. A narrower race, or one that needs other data, may still be there.`,
    ...remarksOn(notReproduced).map(item),
    ...(notTested.length > 0
      ? [`Not tested: ${plural(notTested.length, 'trial')}.`, ...reasonsOf(notTested).map(item)]
      : []),
  ];
}

function listed(proofs: readonly Proof[]): string {
  const names = [...new Set(proofs.map(subjectText))];
  const more = names.length - MAX_LISTED;
  return names.slice(0, MAX_LISTED).join('; ') + (more > 0 ? `; and ${more} more` : '');
}

/** What varies between serial runs is only in the JSON report, since nearly every trial has some. */
function remarksOn(proofs: readonly Proof[]): string[] {
  const remarks = new Set(
    proofs.flatMap(({ notes }) => notes).filter((text) => !text.startsWith('Left out, since two')),
  );
  return [...remarks].map((text) => {
    const own = proofs.filter(({ notes }) => notes.includes(text));
    return `${text === NEVER_OVERLAPPED && own.length > 3 ? plural(own.length, 'trial') : listed(own)}: ${text}`;
  });
}

function reasonsOf(proofs: readonly Proof[]): string[] {
  const reasons = new Set(proofs.map(({ notes }) => notes[0]!));
  return [...reasons].map((reason) =>
    reason === OUT_OF_BUDGET || reason === STOPPED
      ? `${reason} Left: ${listed(proofs.filter(({ notes }) => notes[0] === reason))}.`
      : reason,
  );
}
