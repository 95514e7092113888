import { plural, printable } from '../../util/terminal.js';
import { wrap } from '../report/text.js';
import type { Comparison } from './experiment.js';
import type { Difference } from './judge.js';
import { MAX_ROWS } from './observer.js';
import { tally } from './replies.js';
import { labelOf } from './request.js';
import { type Measure, nameOf } from './state/measures.js';
import type { Sent, Trial } from './trial.js';

/** What was tried for one trial, and what came of it, as a JSON report has it. */
export interface Proof {
  readonly requests: string[];
  readonly outcome: 'proven' | 'not reproduced' | 'not tested';
  readonly judged_by?: 'state' | 'spans';
  /** How many requests a burst has. */
  readonly copies?: number;
  readonly rounds?: number;
  readonly serial_runs?: number;
  /** The statuses of one serial run, and of the burst that is the proof, or else of all bursts. */
  readonly replies?: { readonly in_turn?: string | undefined; readonly at_once: string };
  readonly compared?: string[];
  readonly states?: States[];
  readonly notes: string[];
}

/** One thing that a burst left differently. */
export interface States {
  /** The serial run, such as `8 requests in turn`. */
  readonly order: string;
  readonly in_turn: string;
  readonly at_once: string;
}

const measureText = (measure: Measure) =>
  measure.column === undefined ? `the rows of ${measure.table || 'the output'}` : nameOf(measure);

/** For bursts that only the spans can judge. */
export function proofBySpans({ requests }: Trial, bursts: readonly Sent[], isProven: boolean, notes: string[]): Proof {
  return {
    requests: requests.map(labelOf),
    outcome: isProven ? 'proven' : 'not reproduced',
    judged_by: 'spans',
    copies: bursts[0]!.answers.length,
    rounds: bursts.length,
    replies: { at_once: tally(bursts.flatMap(({ answers }) => answers)) },
    notes,
  };
}

export function proofByState(trial: Trial, comparison: Comparison, tooLarge: ReadonlySet<string>): Proof {
  const { serial, bursts, compared, varying, differences } = comparison;
  const notes = [
    compared.length === 0 &&
      'Nothing was compared: sent in turn, the requests change no value that prove can see. Check --database or --observe.',
    varying.length > 0 && `Left out, since two serial runs differ in it: ${varying.map(measureText).join(', ')}.`,
    tooLarge.size > 0 &&
      `Not read, with more than ${plural(MAX_ROWS, 'row')}: ${[...tooLarge].join(', ')}. Use --observe with a query for the rows that matter.`,
  ].filter((note) => note !== false);
  const shown = differences ? bursts.slice(-1) : bursts;
  return {
    ...proofBySpans(trial, bursts, differences !== undefined, notes),
    judged_by: 'state',
    serial_runs: serial.flat().length,
    replies: { in_turn: tally(serial[0]![0]!.answers), at_once: tally(shown.flatMap(({ answers }) => answers)) },
    compared: compared.map(measureText),
    states: differences?.flatMap((ofOrder, order) => ofOrder.map((one) => statesOf(trial, order, one))),
  };
}

function statesOf({ requests }: Trial, order: number, difference: Difference): States {
  const [first, second] = order === 0 ? requests.map(labelOf) : requests.map(labelOf).reverse();
  const labelled =
    first === second
      ? order === 0
        ? 'The first and then the second'
        : 'The second and then the first'
      : `${first} and then ${second}`;
  return {
    order: second ? labelled : `${plural(difference.requests, 'request')} in turn`,
    in_turn: difference.inTurn,
    at_once: difference.atOnce,
  };
}

const MAX_STATES = 3;

/** Such as "8 requests in turn leave accounts.credit = 180. At once they left 110." */
export function statesText(states: readonly States[]): string {
  const orders = [...new Set(states.map(({ order }) => order))];
  const shown = orders.map((order) => states.filter((state) => state.order === order).slice(0, MAX_STATES));
  const inTurn = shown.map((own) => {
    const verb = own[0]!.order.startsWith('1 request ') ? 'leaves' : 'leave';
    return `${own[0]!.order} ${verb} ${own.map((state) => state.in_turn).join(' and ')}.`;
  });
  const atOnce = [...new Set(shown.flat().map((state) => state.at_once))];
  const name = /^.*? = /.exec(states[0]!.in_turn)?.[0] ?? '';
  const isOneValue = atOnce.length === 1 && atOnce[0]!.startsWith(name);
  return `${inTurn.join(' ')} At once they left ${isOneValue ? atOnce[0]!.slice(name.length) : atOnce.join(' and ')}.`;
}

/** What stands below the findings: the verdict, and how hard it was tried. */
export function proofParagraph(proof: Proof, width: number): string {
  return linesOf(proof)
    .flatMap((line) => wrap(printable(line), width))
    .join('\n');
}

function linesOf(proof: Proof): string[] {
  const { requests, outcome, judged_by: judgedBy, copies, rounds = 0, replies, compared = [], notes } = proof;
  const subject = requests.join(' against ');
  if (outcome === 'not tested') return [`Not tested: ${notes.join(' ')}`];
  const burst = requests.length > 1 ? 'both at once' : `${copies} copies at once`;
  const verdict =
    outcome === 'proven'
      ? `Proven: ${subject} races, ${judgedBy === 'state' ? `in round ${rounds} of` : `by the spans of ${plural(rounds, 'round')} of`} ${burst}.`
      : `Not reproduced: ${subject}, in ${plural(rounds, 'round')} of ${burst}.`;
  const isCleared = outcome === 'not reproduced' && compared.length > 0;
  return [
    verdict,
    ...(isCleared ? [`Each round left what a serial run leaves in ${compared.join(', ')}.`] : []),
    replies!.in_turn
      ? `Replies in turn: ${replies!.in_turn}. At once: ${replies!.at_once}.`
      : `Replies: ${replies!.at_once}.`,
    ...notes,
  ];
}
