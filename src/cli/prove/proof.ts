import { digest } from '../../core/races/findings/ids.js';
import type { Proof, States } from '../../store/proofs.js';
import { plural, printable } from '../../util/terminal.js';
import { wrap } from '../report/text.js';
import type { Comparison } from './experiment.js';
import type { Difference } from './judge.js';
import { operationName, operationPattern, requestName } from './operation.js';
import { tally } from './replies.js';
import type { HttpRequest } from './request.js';
import { distinctMeasures, type Measure, measureText } from './state/measures.js';
import type { Sent } from './trial.js';

export type { Proof };

function subjectOf(requests: readonly HttpRequest[]) {
  return {
    requests: requests.map(requestName),
    operations: requests.map(operationName),
    operation_id: digest(JSON.stringify([...new Set(requests.map(operationPattern))].sort()), 12),
  };
}

export function untestedProof(requests: readonly HttpRequest[], reason: string): Proof {
  return { ...subjectOf(requests), outcome: 'not tested', notes: [reason] };
}

/** For bursts that only the spans can judge. */
export function proofBySpans(
  requests: readonly HttpRequest[],
  bursts: readonly Sent[],
  isProven: boolean,
  notes: string[],
): Proof {
  return {
    ...subjectOf(requests),
    outcome: isProven ? 'proven' : 'not reproduced',
    judged_by: 'spans',
    copies: bursts[0]!.answers.length,
    rounds: bursts.length,
    replies: { at_once: tally(bursts.flatMap(({ answers }) => answers)) },
    notes,
  };
}

const listOf = (measures: readonly Measure[]) => distinctMeasures(measures).map(measureText).join(', ');

export function proofByState(requests: readonly HttpRequest[], comparison: Comparison): Proof {
  const { serial, bursts, judge, evidence, background, unconfirmed, wasRestarted = false } = comparison;
  const notes = [
    wasRestarted && 'The application remembers earlier runs, as with a cache, so it was restarted before each.',
    !evidence &&
      unconfirmed.length > 0 &&
      `One round differed in ${listOf(unconfirmed)}, and no other did. That proves nothing, since other traffic can cause it. Try more --rounds.`,
    !evidence &&
      bursts.some((burst) => judge.changedTooOften(burst).length > 0) &&
      'More requests were accepted at once than in turn, and the data is the same. That is harmless if the action is idempotent, as deleting twice is. Check that it sends no mail or payment twice.',
    judge.varying.length > 0 && `Left out, since two serial runs differ in it: ${listOf(judge.varying)}.`,
    background.length > 0 && `Left out, since the application changes it in the background: ${listOf(background)}.`,
  ].filter((note) => note !== false);
  const shown = evidence ? [evidence.burst] : bursts;
  const differs = evidence?.measures.map(measureText).sort();
  return {
    ...proofBySpans(requests, bursts, evidence !== undefined, notes),
    judged_by: 'state',
    serial_runs: serial.flat().length,
    replies: { in_turn: tally(serial[0]![0]!.answers), at_once: tally(shown.flatMap(({ answers }) => answers)) },
    compared: judge.compared.map(measureText),
    differs: differs?.length === 0 ? ['a server error'] : differs,
    states: evidence?.differences.flatMap((ofOrder, order) => ofOrder.map((one) => statesOf(requests, order, one))),
  };
}

function statesOf(requests: readonly HttpRequest[], order: number, difference: Difference): States {
  const [first, second] = (order === 0 ? requests : requests.toReversed()).map(operationName);
  const byPlace = order === 0 ? 'The first and then the second' : 'The second and then the first';
  const both = first === second ? byPlace : `${first} and then ${second}`;
  return {
    order: second ? both : `${plural(difference.requests, 'request')} in turn`,
    in_turn: difference.inTurn,
    at_once: difference.atOnce,
  };
}

const MAX_STATES = 3;

/** Such as "8 requests in turn leave accounts.credit = 180. At once they left 110." */
export function statesText(states: readonly States[]): string {
  const orders = [...new Set(states.map(({ order }) => order))];
  const shown = orders.map((order) => states.filter((state) => state.order === order).slice(0, MAX_STATES));
  const leaves = (own: readonly States[]) => own.map((state) => state.in_turn).join(' and ');
  const isAlike = shown.length > 1 && leaves(shown[0]!) === leaves(shown[1]!);
  const inTurn = shown.slice(0, isAlike ? 1 : undefined).map((own) => {
    if (isAlike) return `In turn, in either order, the two requests leave ${leaves(own)}.`;
    const verb = own[0]!.order.startsWith('1 request ') ? 'leaves' : 'leave';
    return `${own[0]!.order} ${verb} ${leaves(own)}.`;
  });
  const atOnce = [...new Set(shown.flat().map((state) => state.at_once))];
  const name = /^.*? = /.exec(states[0]!.in_turn)?.[0] ?? '';
  const isOneValue = atOnce.length === 1 && atOnce[0]!.startsWith(name);
  return `${inTurn.join(' ')} At once they left ${isOneValue ? atOnce[0]!.slice(name.length) : atOnce.join(' and ')}.`;
}

export function subjectText({ operations: [first, second] }: Proof): string {
  return second === undefined ? first! : `${first} against ${second === first ? 'another like it' : second}`;
}

/** What stands below the findings: the verdict, and how hard it was tried. */
export function proofParagraph(proof: Proof, width: number): string {
  return linesOf(proof)
    .flatMap((line) => wrap(printable(line), width))
    .join('\n');
}

function linesOf(proof: Proof): string[] {
  const { requests, outcome, judged_by: judgedBy, copies, rounds = 0, replies, compared = [], notes } = proof;
  if (outcome === 'not tested') return [`Not tested: ${notes.join(' ')}`];
  const burst = requests.length > 1 ? 'both at once' : `${copies} copies at once`;
  const tried = `${plural(rounds, 'round')} of ${burst}`;
  const verdict =
    outcome === 'proven'
      ? `Proven: ${subjectText(proof)} races, ${judgedBy === 'state' ? 'in' : 'by the spans of'} ${tried}.`
      : `Not reproduced: ${subjectText(proof)}, in ${tried}.`;
  return [
    verdict,
    ...(outcome === 'not reproduced' && compared.length > 0
      ? [`Compared with serial runs: ${compared.join(', ')}.`]
      : []),
    replies!.in_turn
      ? `Replies in turn: ${replies!.in_turn}. At once: ${replies!.at_once}.`
      : `Replies: ${replies!.at_once}.`,
    ...notes,
  ];
}
