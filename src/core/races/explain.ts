import { asText, type Value } from '../otlp/values.js';
import { type Access, isWrite } from './history/access.js';
import { inOneTrace, type Race, type Visit } from './race.js';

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

  const [a, b] = first.side === 'A' ? [first, second] : [second, first];

  if (race.type === 'lock-order') {
    const took = ({ access }: Party) => `took ${access.variable}${at(access)} while holding ${access.read!.variable}`;
    const effect =
      race.confidence === 'confirmed'
        ? 'They deadlocked'
        : 'If the two run at once, each can wait for the other for ever';
    return `${named(a)} ${took(a)}, and ${lower(named(b))} ${took(b)}. ${effect}.`;
  }
  if (race.type === 'check-then-insert') {
    return (
      `${named(a)} and ${lower(named(b))} both looked for ${variable} before either had inserted it. ` +
      `Both then inserted it, so the row is there twice.${caveat(race)}`
    );
  }
  if (race.type === 'lost-update') {
    const read = second.access.read!;
    const columns = second.access.inferred?.overwrites.join(', ');
    const seen = read.newValue === undefined ? '' : ` = ${show(read.newValue)}`;
    const lost = first.access.newValue === undefined ? 'write' : `write of ${valueOf(first.access)}`;
    return (
      `${named(second)} read ${columns ? `${columns} of ` : ''}${variable}${seen}${at(read)}. ` +
      `Before ${second.side} wrote, ${lower(named(first))} ${did(first.access)}. ` +
      `${second.side} then ${did(second.access)}, working from what it had read, ` +
      `so ${first.side}'s ${lost} ${race.confidence === 'possible' ? 'may have been' : race.confidence === 'likely' && inOneTrace(race) ? 'can be' : 'was'} lost.` +
      caveat(race)
    );
  }
  const cause = inOneTrace(race) ? 'Nothing orders the two' : 'The requests overlapped';
  const effect = race.type === 'write-write' ? 'either write can end up last' : 'the read can see either value';
  return (
    `${named(a)} ${did(a.access, variable)}, and ${lower(named(b))} ${did(b.access, 'it')}. ` +
    `${cause} and no lock keeps them apart, so ${effect}.${caveat(race)}`
  );
}

function caveat(race: Race): string {
  if (race.confidence !== 'possible') return '';
  const doubt = race.second.inferred?.doubt ?? race.first.inferred?.doubt ?? race.second.read?.inferred?.doubt;
  if (doubt) return ` ${doubt}`;
  return race.firstVisit.request.host === race.secondVisit.request.host
    ? ' Their spans overlap, so the order is not certain.'
    : " This rests on less than max_clock_skew between two hosts' clocks.";
}

function did(access: Access, object?: string): string {
  const value = valueOf(access);
  if (!isWrite(access)) return `read ${object ?? 'it'}${value ? ` as ${value}` : ''}${at(access)}`;
  const target = value && object ? `${value} to ${object}` : (value ?? object ?? 'it');
  return `wrote ${target}${at(access)}`;
}

function valueOf({ newValue, inferred }: Access): string | undefined {
  if (newValue === undefined) return undefined;
  return inferred && typeof newValue === 'object' ? showColumns(newValue) : show(newValue);
}

/** What a statement wrote: `balance = 900`. */
export function showColumns(values: Value): string {
  const spelt = Object.entries(values ?? {}).map(
    ([column, value]) =>
      `${column} = ${Number.isFinite(Number(value || NaN)) ? asText(value as Value) : show(value as Value)}`,
  );
  return spelt.slice(0, 3).join(', ') + (spelt.length > 3 ? ', …' : '');
}

function at({ location }: Access): string {
  return location ? ` at ${location}` : '';
}

/** A value as it stands in a sentence. */
export function show(value: Value): string {
  const text = typeof value === 'string' ? JSON.stringify(value) : (asText(value) ?? 'null');
  return text.length > 60 ? `${text.slice(0, 59)}…` : text;
}
