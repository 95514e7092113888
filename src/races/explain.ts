import { asText, type Value } from '../otlp/values.js';
import { type Access, type Hold, isWrite } from './access.js';
import type { Race, Visit } from './race.js';

/** The two parties of a race. A is the one that acts first. */
export type Side = 'A' | 'B';

export interface Party {
  readonly side: Side;
  readonly visit: Visit;
  readonly access: Access;
}

/** The parties of a race's `first` and `second` access. */
export function partiesOf(race: Race): [Party, Party] {
  const begins = (access: Access) => (access.read ?? access).from;
  const [first, second]: [Side, Side] = begins(race.first) <= begins(race.second) ? ['A', 'B'] : ['B', 'A'];
  return [
    { side: first, visit: race.firstVisit, access: race.first },
    { side: second, visit: race.secondVisit, access: race.second },
  ];
}

/** Says what happened: who read what, who wrote in between, and what was lost. */
export function explain(race: Race): string {
  const [first, second] = partiesOf(race);
  const noun = race.firstVisit === race.secondVisit ? 'Branch' : 'Request';
  const named = ({ side, visit }: Party) => `${noun} ${side} (${visit.request.route} in ${visit.request.service})`;
  const lower = (text: string) => text[0]!.toLowerCase() + text.slice(1);
  const { variable } = race.first;

  if (race.type === 'lost-update') {
    const read = second.access.read!;
    const seen = read.newValue === undefined ? '' : ` = ${show(read.newValue)}`;
    const lost = first.access.newValue === undefined ? 'write' : `write of ${show(first.access.newValue)}`;
    return (
      `${named(second)} read ${variable}${seen}${at(read)}. ` +
      `Before ${second.side} wrote, ${lower(named(first))} ${did(first.access)}. ` +
      `${second.side} then ${did(second.access)}, working from what it had read, ` +
      `so ${first.side}'s ${lost} ${race.confidence === 'confirmed' || !inOneTrace(race) ? 'was' : 'can be'} lost.` +
      caveat(race)
    );
  }
  const [a, b] = first.side === 'A' ? [first, second] : [second, first];
  const cause = inOneTrace(race) ? 'Nothing orders the two' : 'The requests overlapped';
  const effect = race.type === 'write-write' ? 'either write can end up last' : 'the read can see either value';
  return (
    `${named(a)} ${did(a.access, variable)}, and ${lower(named(b))} ${did(b.access, 'it')}. ` +
    `${cause} and no lock keeps them apart, so ${effect}.${caveat(race)}`
  );
}

/** Says how to mend it, starting from what is wrong with the locks that are there. */
export function suggest(race: Race): string {
  const { first, second, type } = race;
  const pairs = first.holds.flatMap((x) => second.holds.map((y): [Hold, Hold] => [x, y]));
  const common = pairs.find(([x, y]) => x.lock === y.lock);
  if (common && common[0].acquisition === common[1].acquisition) {
    return `Both branches run under one hold of "${common[0].name}", which does not keep them apart. Run them one after the other, or give them a lock of their own.`;
  }
  if (common?.every((hold) => hold.shared)) {
    return `Both hold "${common[0].name}" in shared mode. Take it exclusively to write.`;
  }
  if (common) return `"${common[0].name}" is not held from the read to the write. Hold it once, across both.`;
  const [ours, theirs] = pairs[0] ?? [];
  if (ours && theirs) {
    return ours.name === theirs.name
      ? `Each process has its own "${ours.name}". Use a lock that all of them share.`
      : `One holds "${ours.name}" and the other "${theirs.name}". Use the same lock for both.`;
  }
  const only = first.holds[0] ?? second.holds[0];
  if (only)
    return `Only one side holds "${only.name}". Take it on both${second.read ? ', from the read to the write' : ''}.`;
  if (type === 'lost-update')
    return 'Hold one lock from the read to the write, or make the update a single atomic operation.';
  return inOneTrace(race)
    ? 'Wait for one to finish before starting the other, or guard both with one lock.'
    : 'Guard both accesses with one lock, or make them atomic.';
}

function inOneTrace(race: Race): boolean {
  return race.firstVisit.request.traceId === race.secondVisit.request.traceId;
}

function caveat(race: Race): string {
  if (race.confidence !== 'possible') return '';
  return race.firstVisit.request.host === race.secondVisit.request.host
    ? ' Their spans overlap, so the order is not certain.'
    : " This rests on less than max_clock_skew between two hosts' clocks.";
}

function did(access: Access, object?: string): string {
  const value = access.newValue === undefined ? undefined : show(access.newValue);
  if (!isWrite(access)) return `read ${object ?? 'it'}${value ? ` as ${value}` : ''}${at(access)}`;
  const target = value && object ? `${value} to ${object}` : (value ?? object ?? 'it');
  return `wrote ${target}${at(access)}`;
}

function at({ location }: Access): string {
  return location ? ` at ${location}` : '';
}

/** A value as it stands in a sentence. */
export function show(value: Value): string {
  const text = typeof value === 'string' ? JSON.stringify(value) : (asText(value) ?? 'null');
  return text.length > 60 ? `${text.slice(0, 59)}…` : text;
}
