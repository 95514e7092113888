import { meets } from '../../sql/condition.js';
import type { Access } from '../history/access.js';
import type { Basis } from '../history/change.js';
import type { Confidence, Verdict } from '../race.js';
import type { Rule } from './rule.js';
import { cellIn, changeOf, type Decided, doubted, interleaved, isDecided, meet, unlessRefused } from './stale-read.js';
import { at, both, caveat, listed } from './words.js';

/** A write that changes the answer to its request's question about many rows. */
function restsOnMany(access: Access): access is Decided {
  if (!isDecided(access)) return false;
  const { verb, basis, row } = changeOf(access);
  return row !== undefined || (verb === 'insert' && basis.kind !== 'key');
}

const isInsert = (write: Decided) => changeOf(write).verb === 'insert';

function question({ kind, column, ranged }: Basis): string {
  if (kind === 'sum') return `summed ${column ?? 'a column'} over`;
  if (kind === 'max') return `took the highest or lowest ${column ?? 'value'} of`;
  return kind === 'count' ? 'counted' : kind === 'range' ? `searched a range of ${listed(ranged)} in` : 'read';
}

export const writeSkew: Rule = {
  type: 'write-skew',
  summary: 'Two requests both read a range, a count, a sum or a maximum, and both then changed it.',
  description:
    'Two requests check a condition over several rows, and then write different rows. ' +
    'Each write is valid alone, but together they break the condition, such as a limit.',
  help:
    'Lock one row that stands for the whole set, such as the parent row, before the check and in one transaction with the write. ' +
    'Or use SERIALIZABLE, and retry on a serialization failure.',

  judge(first, second, timing) {
    if (!restsOnMany(first) || !restsOnMany(second) || !meet(first, second)) return undefined;
    // If either read would have been the same after the other's write, they might as well have run in turn.
    const changes = [changesAnswer(first, second), changesAnswer(second, first)];
    const seen = changes.includes(false) ? undefined : interleaved(first, second, second.read, timing);
    return seen && doubted({ type: 'write-skew', first, second, ...certainty(first, second, seen, changes) });
  },

  predict(write, guards) {
    if (!restsOnMany(write) || guards.length > 0) return undefined;
    const { basis } = changeOf(write);
    const { kind, key, column } = basis;
    const isWeak = kind === 'list' || kind === 'some' || (kind === 'max' && !cellIn(write, column!));
    const text = isWeak
      ? 'It reads rows and then changes them. That is safe unless it checks a rule over them.'
      : `It ${question(basis)} the rows that it then ${isInsert(write) ? 'adds to' : 'changes'}.`;
    return {
      harm: 'Each then writes on an answer that the other has made untrue.',
      signals: [{ points: isWeak ? 1 : isInsert(write) ? 4 : 3, text }],
      unlessUnique: kind === 'max' ? [...key, column!] : undefined,
    };
  },

  explain(race) {
    const write = race.second as Decided;
    const { basis } = changeOf(write);
    const value = basis.kind === 'max' ? cellIn(write, basis.column!)?.value : undefined;
    const isTwice = value !== undefined && value === cellIn(race.first as Decided, basis.column!)?.value;
    const act = isInsert(write) ? 'inserted a row there' : 'changed one of those rows';
    const harm = isTwice ? `both have ${basis.column} = ${value}` : "neither took the other's change into account";
    return (
      `${both(race)} ${question(basis)} ${write.variable}${at(write.read)} before either had written. ` +
      `Each then ${act}${at(write)}, so ${harm}.${caveat(race)}`
    );
  },

  fix({ second }) {
    const write = second as Decided;
    const { engine } = write.inferred;
    const { kind, key, column, ranged } = changeOf(write).basis;
    if (engine === 'sqlite') return 'Run the check and the write within BEGIN IMMEDIATE.';
    const parent = key.length === 1 && key[0] !== 'id' ? `the parent row that ${key[0]} refers to` : 'one parent row';
    const numbers = kind === 'max' && isInsert(write) && cellIn(write, column!) !== undefined;
    return [
      `Lock ${parent} with SELECT ... FOR UPDATE at the start of one transaction with the check and the write.`,
      'Or run that transaction at SERIALIZABLE, and retry it when it fails.',
      kind === 'range' &&
        engine === 'postgresql' &&
        ranged.length > 1 &&
        'If the ranges must never overlap, an exclusion constraint does it too.',
      numbers &&
        `If ${column} numbers the rows, a unique index on (${[...key, column].join(', ')}) with a retry does it too.`,
    ]
      .filter(Boolean)
      .join(' ');
  },
};

/** Whether one request's write falls among the rows that the other read. Nothing if the spans do not tell. */
function changesAnswer(write: Decided, reader: Decided): boolean | undefined {
  const [{ cells, row }, own] = [changeOf(write), changeOf(reader)];
  const isSameQuestion = JSON.stringify(own.basis.condition) === JSON.stringify(changeOf(write).basis.condition);
  // Two changes of one row are for the other rules.
  if (!isInsert(write)) return isSameQuestion && (row !== own.row || !write.inferred.known);
  const answer = meets(new Map(cells.map(({ column, value }) => [column, value])), own.basis.condition!);
  // A request asks about the place of its own row, so two with one question have their rows in the same place.
  const showsValues = write.inferred.advice === undefined || write.inferred.areCopies === true;
  return answer ?? ((isSameQuestion && showsValues) || undefined);
}

function certainty(
  first: Decided,
  second: Decided,
  seen: Confidence,
  changes: unknown[],
): Pick<Verdict, 'confidence' | 'doubt' | 'needsRefusal'> {
  const { kind, column, isJoined, key } = changeOf(second).basis;
  if (changes.includes(undefined) || (isJoined && key.length === 0)) {
    const doubt = `The spans do not show whether each row falls among those that the other read. ${second.inferred.advice ?? ''}`;
    return { confidence: 'possible', doubt: doubt.trim() };
  }
  if (kind === 'list' || changeOf(first).basis.kind === 'list')
    return unlessRefused(seen, 'The SELECT may have been a listing, and no check.');
  const [a, b] = [first, second].map((write) => cellIn(write, column!));
  const isNextNumber = a !== undefined && a.value === b?.value;
  if (kind === 'max' && isInsert(second) && !isNextNumber)
    return unlessRefused(seen, 'The new rows may not rest on that value.');
  return { confidence: seen };
}
