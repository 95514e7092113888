import { NULL } from '../../sql/condition.js';
import { type Access, conflict, exclusions, heldSince, isWrite, sameValue } from '../history/access.js';
import type { Cell } from '../history/change.js';
import { purposeOf } from '../history/purpose.js';
import { type Confidence, inOneTrace, type Race, type Verdict } from '../race.js';
import { fixLocks, startingValue, wroteFromSameValue } from './declared.js';
import type { Forecast, Rule, Timing } from './rule.js';
import {
  cellIn,
  changeOf,
  columnsOf,
  type Decided,
  doubted,
  interleaved,
  readInUse,
  unguarded,
  isDatabaseWrite,
  isDecided,
  meet,
  type Write,
} from './stale-read.js';
import { isTransition } from './transition.js';
import {
  at,
  capital,
  caveat,
  did,
  listed,
  lockTheRow,
  partiesOf,
  partOf,
  show,
  valueOf,
  WATCH_THE_KEY,
} from './words.js';

export const lostUpdate: Rule = {
  type: 'lost-update',
  summary: "A write was based on a read that another request's write had since made stale.",
  description:
    'Two requests read the same value, and each writes a new one that it computed from that read. ' +
    'The later write overwrites the earlier, so one change is lost without an error.',
  help:
    'Compute the new value in the write itself, as in SET n = n + 1. ' +
    'Or lock the value from the read to the write, with SELECT ... FOR UPDATE in one transaction. ' +
    'Or write only if the value is unchanged, and retry otherwise.',

  judge(lost, write, timing) {
    if (!lost.inferred && !write.inferred) return inDeclared(lost, write, timing);
    return isDatabaseWrite(lost) && isDecided(write) && meet(lost, write) ? inDatabase(lost, write, timing) : undefined;
  },

  predict(write, guards) {
    if (guards.length > 0 || write.lock) return undefined;
    if (isDecided(write)) return forecastInDatabase(write);
    if (write.inferred || !conflict(write, write.read!) || !write.holdsKnown) return undefined;
    const signals = [{ points: 4, text: 'It writes a variable that it has read, with no lock across both.' }];
    return { harm: "The later write then erases the earlier one's change.", signals };
  },

  explain(race) {
    const [first, second] = partiesOf(race);
    const { columns } = race;
    const read = second.access.read!;
    const seen = read.newValue === undefined ? '' : ` = ${show(read.newValue)}`;
    const value = valueOf(first.access, columns);
    const lost = value ? `write of ${value}` : columns?.[0] ? `change of ${listed(columns)}` : 'write';
    const how = race.reason === CARRIED ? 'saving the row as it had read it' : 'working from what it had read';
    const isForeseen = race.confidence === 'likely' && inOneTrace(race);
    const verb = race.confidence === 'possible' ? 'may have been' : isForeseen ? 'can be' : 'was';
    return (
      `${capital(second.name)} read ${partOf(race.second, columns)}${seen}${at(read)}. ` +
      `Before ${second.side} wrote, ${first.name} ${did(first.access, undefined, columns)}. ` +
      `${second.side} then ${did(second.access, undefined, columns)}, ${how}, ` +
      `so ${first.side}'s ${lost} ${verb} lost.${caveat(race)}`
    );
  },

  fix(race) {
    if (isDecided(race.second)) return fixInDatabase(race, race.second);
    return fixLocks(race) ?? 'Hold one lock from the read to the write, or make the update a single atomic operation.';
  },
};

/** The write replaced a value other than the one its request had read. */
const replacedUnseenValue = (write: Access) => sameValue(write.oldValue, write.read?.newValue) === false;

function inDeclared(lost: Access, write: Access, timing: Timing): Verdict | undefined {
  const { read } = write;
  if (!read || !isWrite(lost) || !(conflict(lost, write) || conflict(lost, read))) return undefined;
  // Only one hold across the read and the write keeps another write out.
  if (exclusions(heldSince(read, write), lost.holds).length > 0) return undefined;
  const verdict = (confidence: Confidence): Verdict => ({
    type: 'lost-update',
    confidence,
    first: lost,
    second: write,
  });
  const seen = timing.between(read, lost, write);
  if (seen && (wroteFromSameValue(lost, write) || replacedUnseenValue(write))) return verdict('confirmed');
  if (seen) {
    const tookTurns = sameValue(read.newValue, lost.newValue) || sameValue(startingValue(lost), write.newValue);
    return seen === 'possible' && tookTurns ? undefined : verdict(seen);
  }
  // Where the clocks cannot place the other write between the two, the values still may.
  const replacedIt = replacedUnseenValue(write) && sameValue(write.oldValue, lost.newValue) === true;
  const startedAlike = wroteFromSameValue(lost, write) && (lost.to <= write.to || !lost.read);
  return (replacedIt || startedAlike) && timing.mayBeBetween(read, lost, write) ? verdict('confirmed') : undefined;
}

const CARRIED = 'carried';

/** A reason to think that a write rests on its read. */
interface Reason {
  readonly cells: readonly Cell[];
  /** `proof`: the values show it, even if the row was read again. `sign`: they only suggest it. */
  readonly strength: 'proof' | 'sign';
  readonly doubt?: string | undefined;
  readonly kind?: typeof CARRIED;
}

function inDatabase(lost: Write, write: Decided, timing: Timing): Verdict | undefined {
  const [own, others] = [changeOf(write), changeOf(lost)];
  if (
    own.basis.kind !== 'row' ||
    own.guards.length > 0 ||
    others.verb !== 'update' ||
    (others.rows === 0 && others.guards.length > 0)
  )
    return undefined;
  const reason = isTransition(write) || fillsCache(lost, write) ? undefined : reasonOf(lost, write);
  if (!reason) return undefined;
  const read = readInUse(write);
  const seen =
    reason.strength === 'proof'
      ? (interleaved(lost, write, write.read, timing) ?? beforeHiddenCommit(lost, write, timing))
      : read && (write.inferred.areCopies ? interleaved : unguarded)(lost, write, read, timing);
  if (!seen) return undefined;
  const mayHaveMissed = others.guards.length > 0 && others.rows === undefined;
  const doubt = reason.doubt ?? (mayHaveMissed ? 'One write is conditional, and may have changed nothing.' : undefined);
  const facts = { columns: columnsOf(reason.cells), reason: reason.kind, doubt };
  return doubted({ type: 'lost-update', confidence: doubt ? 'possible' : seen, first: lost, second: write, ...facts });
}

/** The read came after the other's UPDATE but before its request was done, and the write waited until then. */
function beforeHiddenCommit(lost: Write, write: Decided, timing: Timing): Confidence | undefined {
  const until = changeOf(lost).uncommittedUntil;
  if (until === undefined || write.read.inferred!.locked || !timing.isBefore(lost.to, write.to)) return undefined;
  return timing.isBefore(write.read.to, until) && timing.isBefore(until, write.inferred.ran.to) ? 'likely' : undefined;
}

/** A miss, a fetch from elsewhere and a SET look like an update, but the value owes nothing to what was read. */
function fillsCache(lost: Write | undefined, write: Decided): boolean {
  if (write.inferred.engine !== 'redis') return false;
  if (purposeOf(write.variable) === 'cache') return true;
  const { wasFetched, cells } = changeOf(write);
  return (
    wasFetched === true && !cells.some((cell) => (lost ? isMerged(cell, cellIn(lost, cell.column)) : cell.members))
  );
}

/** Each document has a member that the other lacks, so each request added its own to the same old one. */
function isMerged({ members }: Cell, other: Cell | undefined): boolean {
  const lacks = (a: object, b: object) => Object.keys(a).some((path) => !(path in b));
  return !!members && !!other?.members && lacks(members, other.members) && lacks(other.members, members);
}

const isSentBack = ({ source, wasRead, kind }: Cell) => source === 'sent' && wasRead && kind !== 'stamp';
const isKnown = (cell: Cell) => cell.value !== undefined;

function reasonOf(lost: Write, write: Decided): Reason | undefined {
  const { cells } = changeOf(write);
  const otherOf = (cell: Cell) => cellIn(lost, cell.column)!;
  const common = cells.filter((cell) => isSentBack(cell) && otherOf(cell));
  const merged = common.filter((cell) => isMerged(cell, otherOf(cell)));
  if (merged.length > 0) return { cells: merged, strength: 'proof' };

  const differs = (cell: Cell) =>
    otherOf(cell).source === 'computed' ||
    (isKnown(cell) && isKnown(otherOf(cell)) && cell.value !== otherOf(cell).value);
  const changed = common.filter((cell) => cell.kind !== 'time' && differs(cell));
  const isWider = cells.some((cell) => isSentBack(cell) && !otherOf(cell));
  if (changed.length > 0 && isWider) return { cells: changed, strength: 'sign', kind: CARRIED };
  const counters = changed.filter((cell) => otherOf(cell).source === 'computed');
  if (counters.length > 0) return { cells: counters, strength: 'sign' };
  if (isWider && common.every(isKnown)) return undefined;
  return common.length > 2 ? betweenSaves(lost, write, common, differs) : betweenValues(lost, write, common, differs);
}

/** Both wrote many columns. Most of them are as they were read, so equal numbers say little if anything else differs. */
function betweenSaves(
  lost: Write,
  write: Decided,
  common: Cell[],
  differs: (cell: Cell) => boolean,
): Reason | undefined {
  const { cells, basis } = changeOf(write);
  const changed = common.filter((cell) => cell.kind !== 'time' && differs(cell));
  const isCarried = (cell: Cell) => isKnown(cell) && !differs(cell) && cell.kind !== 'id';
  // Each changed a column of its own, and wrote the other's back.
  if (changed.length > 1 && common.some(isCarried)) return { cells: changed, strength: 'sign', kind: CARRIED };
  const isExplained = common.some(differs) || cells.some(({ source }) => source === 'computed');
  if (!isExplained)
    return betweenValues(
      lost,
      write,
      common.filter(({ value }) => Number(value) !== 0),
      differs,
    );
  const reason = betweenValues(lost, write, basis.isWholeRow ? changed : common, differs);
  return (
    reason && { ...reason, doubt: reason.doubt ?? 'The numbers may have been saved unchanged beside another edit.' }
  );
}

function betweenValues(
  lost: Write,
  write: Decided,
  common: Cell[],
  differs: (cell: Cell) => boolean,
): Reason | undefined {
  const { basis, effects, expires } = changeOf(write);
  const numbers = common.filter(({ kind }) => kind === 'number');
  const equal = lost.read ? numbers.filter((cell) => cell.value === cellIn(lost, cell.column)!.value) : [];
  if (equal.length > 0) {
    // Many drivers send true as 1.
    const mayBeFlag =
      effects.length === 0 && equal.every(({ value, column }) => value === '1' && /^[a-z]+ed$/.test(column));
    return { cells: equal, strength: 'proof', doubt: mayBeFlag ? 'The 1 may be a flag that both set.' : undefined };
  }
  const documents = common.filter((cell) => membersChanged(cell, cellIn(lost, cell.column)!) > 1);
  if (documents.length > 0) return { cells: documents, strength: 'sign', kind: CARRIED };
  const hidden = common.filter((cell) => cell.kind === 'unknown' && cell.value !== NULL && !differs(cell));
  const cells = [...numbers, ...hidden.filter((cell) => !isKnown(cell))];
  if (cells.length === 0) return undefined;
  // A read of nothing but this column was made for its value.
  const wasNeeded = (basis.isNarrow && common.length < 3) || write.inferred.areCopies;
  if (wasNeeded && !(expires && numbers.length === 0)) return { cells, strength: 'sign' };
  const doubt =
    numbers.length > 0
      ? 'The values differ, so they may have come from the requests and not from the read.'
      : `The spans hide what was written, so it may not rest on the read. ${write.inferred.advice}`;
  return { cells, strength: 'sign', doubt };
}

function membersChanged({ members }: Cell, other: Cell): number {
  const paths = members && other.members ? Object.keys(members) : [];
  const changed = paths.filter((path) => members![path] !== other.members![path]).length;
  // With nothing in common they are two new documents, and not two edits of one.
  return changed < paths.length ? changed : 0;
}

function forecastInDatabase(write: Decided): Forecast | undefined {
  const { cells, basis, guards } = changeOf(write);
  if (basis.kind !== 'row' || guards.length > 0 || isTransition(write) || fillsCache(undefined, write))
    return undefined;
  const sent = cells.filter(isSentBack);
  const amounts = sent.filter(({ kind, value }) => /^(number|document|unknown)$/.test(kind) && value !== NULL);
  const isSave = sent.length > 2 && basis.isWholeRow;
  if (amounts.length === 0 && !isSave) return undefined;
  const columns = columnsOf(amounts.length > 0 ? amounts : sent);
  const isBesideTime =
    !isSave && cells.some(({ kind }) => kind === 'time') && amounts.every(({ kind }) => kind === 'unknown');
  const signals = [
    isSave
      ? { points: amounts.length > 0 ? 3 : 2, text: 'It saves the whole row as it read it.' }
      : { points: 3, text: 'It writes back a value that it has read.' },
    {
      points: Number(basis.isNarrow === true && !isSave),
      text: 'The read returned only that value, so it was made for this write.',
    },
    { points: Number(amounts.some(({ kind }) => kind === 'number')), text: 'The value is a number, as a counter is.' },
    { points: -Number(isBesideTime), text: 'It records a time, and the value may only describe that event.' },
  ];
  return {
    harm: "The later write then erases the earlier one's change.",
    signals,
    columns,
    reason: isSave ? CARRIED : undefined,
  };
}

function fixInDatabase({ columns = [], reason }: Race, write: Decided): string {
  const { engine } = write.inferred;
  const cell = cellIn(write, columns[0]!);
  const mayBeNumber = cell?.kind === 'number' || cell?.kind === 'unknown';
  if (engine === 'redis') {
    const counter = `If it is a number whose old value the code does not check, ${cell?.column ? 'HINCRBY' : 'INCRBY'} is enough.`;
    return `${WATCH_THE_KEY} Or do both in one Lua script. ${mayBeNumber ? counter : ''}`.trim();
  }
  const name = cell?.column;
  const relative =
    `Or let the database compute the value: SET ${name} = ${name} + ?. If the code checks the old value, ` +
    `move that check into the UPDATE, as in AND ${name} >= ?, and refuse when no row changes.`;
  return [
    lockTheRow(write),
    reason === CARRIED &&
      'Or write only the columns that the request changes, if it did not work them out from the read.',
    reason !== CARRIED && mayBeNumber && relative,
    'Or add a version column, write WHERE version = ?, and retry when no row changes.',
  ]
    .filter(Boolean)
    .join(' ');
}
