import { isVersion, snakeCase } from '../history/cells.js';
import type { Cell } from '../history/change.js';
import { purposeOf } from '../history/purpose.js';
import type { Verdict } from '../race.js';
import type { Forecast, Rule, Timing } from './rule.js';
import {
  cellIn,
  changeOf,
  columnsOf,
  type Decided,
  doubted,
  interleaved,
  readInUse,
  isDecided,
  meet,
  unlessRefused,
} from './stale-read.js';
import { claimsOf, isTransition, statesOf } from './transition.js';
import { at, both, caveat, listed, lockTheRow, partOf, WATCH_THE_KEY } from './words.js';

/**
 * `counter`: stock > 0, then stock - 1. `state`: unpaid, then paid. `claim`: the next free job, then taken. `create`: no
 * such key, then SET. `ignored`: a guarded write whose row count nobody looked at.
 */
type Form = 'counter' | 'state' | 'claim' | 'create' | 'ignored';

export const checkThenAct: Rule = {
  type: 'check-then-act',
  summary: 'Two requests both passed a check before either had acted on it, and both then acted.',
  description:
    'Two requests check that an action is still allowed, before either has recorded it. ' +
    'Both pass, so something that should happen once happens twice.',
  help:
    'Put the check into the WHERE of the write, and go on only if that changed a row. ' +
    'Or lock the row from the check to the write.',

  judge(first, second, timing) {
    if (
      !isDecided(first) ||
      !isDecided(second) ||
      !meet(first, second) ||
      !changesOneRow(first) ||
      !changesOneRow(second)
    )
      return undefined;
    const found = isGuarded(second)
      ? ignoredGuard(first, second, timing)
      : isGuarded(first)
        ? undefined
        : (actedTwice(first, second, timing) ?? counted(first, second, timing));
    return found && doubted({ type: 'check-then-act', first, second, ...found });
  },

  predict(write, guards) {
    if (!isDecided(write) || !changesOneRow(write) || isGuarded(write) || guards.length > 0) return undefined;
    return forecastOfAct(write) ?? forecastOfCounter(write);
  },

  explain(race) {
    const write = race.second as Decided;
    const twice = commonEffects(race.first as Decided, write);
    const subject = partOf(write, race.columns);
    const story: Record<Form, string> = {
      counter: `read ${subject}${at(write.read)} before either had changed it. Both then changed it${at(write)}, so a check of the old value let both through.`,
      state: `read ${subject}${at(write.read)} before either had changed it. Both then ${changeOf(write).verb === 'delete' ? 'deleted' : 'set'} it${at(write)}.`,
      claim: `picked ${write.variable} by its ${listed(race.columns ?? [])}${at(write.read)} before either had marked it. Both then took it${at(write)}.`,
      create: `looked for ${subject}${at(write.read)} before either had set it. Both then set it${at(write)}, and each took it for its own.`,
      ignored: `tried to change ${subject} under one condition${at(write)}, which can hold for only one of them. Both went on as if it had.`,
    };
    const effects = twice.length > 0 ? ` So this happened twice: ${listed(twice)}.` : '';
    return `${both(race)} ${story[race.reason as Form]}${effects}${caveat(race)}`;
  },

  fix({ second, columns = [], reason }) {
    const [write, column] = [second as Decided, columns[0]];
    const refuse = 'and go on only if it changed a row';
    if (reason === 'ignored') return 'Look at how many rows the write changed, and go on only if it changed one.';
    if (write.inferred.engine === 'redis') {
      const claim = column ? 'HSETNX or SADD' : 'SET with NX';
      return reason === 'create'
        ? `Use ${claim} in place of the check, and go on only if it succeeds.`
        : `Do the check and the change in one Lua script. Or ${WATCH_THE_KEY}`;
    }
    const orLock = `A lock works too. ${lockTheRow(write)}`;
    if (changeOf(write).verb === 'delete') return `Run the DELETE first, ${refuse}. ${orLock}`;
    if (reason === 'counter') {
      const bound = cellIn(write, column!)?.step === 'up' ? `${column} < the limit` : `${column} >= the amount`;
      return `Put the check into the UPDATE, as in WHERE ... AND ${bound}, ${refuse}. ${orLock}`;
    }
    const guarded = `Run the UPDATE first, with the old ${column} in its WHERE, ${refuse}.`;
    const canSkip = reason === 'claim' && write.inferred.engine !== 'sqlite';
    return canSkip
      ? `${guarded} Or pick the row with SELECT ... FOR UPDATE SKIP LOCKED, in one transaction with the write.`
      : `${guarded} ${orLock}`;
  },
};

type Found = Omit<Verdict, 'type' | 'first' | 'second'> & { reason: Form };

const isGuarded = (write: Decided) => changeOf(write).guards.length > 0;
const changesOneRow = (write: Decided) => changeOf(write).verb !== 'insert' && changeOf(write).row === undefined;
const commonEffects = (a: Decided, b: Decided) =>
  changeOf(a).effects.filter((name) => changeOf(b).effects.includes(name));
const countersOf = (write: Decided) =>
  changeOf(write).cells.filter(({ step, wasRead, column }) => step && wasRead && !isVersion(column));

/** What a write does that must happen only once, if it does. */
function actOf(write: Decided): { form: Form; cells: readonly Cell[] } | undefined {
  const { basis, verb, cells, effects, wasFetched } = changeOf(write);
  if (basis.kind === 'key')
    return wasFetched || purposeOf(write.variable) === 'cache' ? undefined : { form: 'create', cells };
  const [claims, states] = [claimsOf(write), statesOf(write)];
  if (claims.length > 0) return { form: 'claim', cells: claims };
  return effects.length > 0 && (verb === 'delete' || states.length > 0) ? { form: 'state', cells: states } : undefined;
}

function actedTwice(first: Decided, second: Decided, timing: Timing): Found | undefined {
  const [own, others] = [actOf(second), actOf(first)];
  if (!own || own.form !== others?.form) return undefined;
  const isEqual = (cell: Cell) =>
    (cellIn(first, cell.column)?.value ?? cell.value) === (cell.value ?? cellIn(first, cell.column)?.value);
  const shared = own.cells.filter((cell) => others.cells.some(({ column }) => column === cell.column));
  const cells = own.form === 'state' ? shared.filter(isEqual) : shared;
  const hasEffect = commonEffects(first, second).length > 0;
  if ((own.cells.length > 0 && cells.length === 0) || (own.form === 'state' && !hasEffect)) return undefined;
  // Where a whole row is saved, its state may only be carried along with another edit.
  const { basis, cells: all, expires } = changeOf(second);
  if (own.form === 'state' && basis.isWholeRow && !all.every((cell) => /time|stamp/.test(cell.kind) || isEqual(cell)))
    return undefined;

  const seen = interleaved(first, second, second.read, timing);
  if (!seen) return undefined;
  const found = { reason: own.form, columns: columnsOf(cells) };
  const isSameValue = cells.every((cell) => isEqual(cell) && (cell.value !== undefined || expires));
  return own.form === 'create' && isSameValue && !hasEffect
    ? { ...found, ...unlessRefused(seen, 'Both may have set the same value, which would do no harm.') }
    : { ...found, confidence: seen };
}

function counted(first: Decided, second: Decided, timing: Timing): Found | undefined {
  const cells = countersOf(second).filter(({ column }) => cellIn(first, column)?.wasRead);
  const read = cells.length > 0 ? readInUse(second) : undefined;
  const seen = read && interleaved(first, second, read, timing);
  if (!seen) return undefined;
  const found = { reason: 'counter' as const, columns: columnsOf(cells) };
  const effects = commonEffects(first, second);
  const isActedOnTwice = effects.length > 0 && cells.some((cell) => usesUp(cell, effects));
  const doubt = 'Spans do not show whether the code checks the value that it read.';
  return isActedOnTwice ? { ...found, confidence: seen } : { ...found, ...unlessRefused(seen, doubt) };
}

/** The endings in which a noun and its plural differ. */
const PLURAL = /(ies|es|[sye])$/;

/**
 * Whether a counter stands for something that runs out: it is taken from, or one more unit is marked as used. Other
 * additions have no limit: an amount beside its ledger row, or the count that an ORM keeps of the rows being inserted.
 */
function usesUp({ step, isStepOfOne, column }: Cell, effects: readonly string[]): boolean {
  const stemsOf = (name: string) => (snakeCase(name).match(/[a-z]+/g) ?? []).map((word) => word.replace(PLURAL, ''));
  const tallies = ['count', 'total', ...effects.flatMap(stemsOf)];
  const isTally = stemsOf(column).some((stem) => tallies.includes(stem));
  return step === 'down' || (step === 'up' && isStepOfOne === true && !isTally);
}

function ignoredGuard(first: Decided, second: Decided, timing: Timing): Found | undefined {
  const [own, others] = [changeOf(second), changeOf(first)];
  const isSameGuard = own.onceOnly !== undefined && own.onceOnly === others.onceOnly;
  // Two rows were changed, so the guard had become true again in between.
  const bothChanged = (own.rows ?? 0) > 0 && (others.rows ?? 0) > 0;
  if (!isSameGuard || bothChanged || commonEffects(first, second).length === 0) return undefined;
  const seen = interleaved(first, second, second.read, timing);
  if (!seen) return undefined;
  const found = { reason: 'ignored' as const, columns: own.guards };
  const doubt =
    `The spans hide the condition's value, so it may have held for both. ${second.inferred.advice ?? ''}`.trim();
  return own.onceOnly.endsWith('?') ? { ...found, confidence: 'possible', doubt } : { ...found, confidence: seen };
}

function forecastOfAct(write: Decided): Forecast | undefined {
  const act = actOf(write);
  const { effects, basis } = changeOf(write);
  // In a save of a row with counters, the state is most likely only carried along.
  if (!act || (act.form === 'state' && basis.isWholeRow && act.cells.length > 0 && !isTransition(write)))
    return undefined;
  const text = {
    claim: 'It picks a row by its state, and then changes that state.',
    create: 'It asks whether a key exists, and then sets it.',
  }[act.form as string];
  const signals = [
    { points: 3, text: text ?? 'It reads the state of a row, and then changes it.' },
    { points: Number(effects.length > 0), text: `It also does this, which would happen twice: ${listed(effects)}.` },
  ];
  return { harm: 'Both then pass the check, and both act.', signals, columns: columnsOf(act.cells), reason: act.form };
}

function forecastOfCounter(write: Decided): Forecast | undefined {
  const { basis, effects } = changeOf(write);
  const cells = countersOf(write);
  if (cells.length === 0) return undefined;
  const takes = cells.some(({ step }) => step !== 'up');
  const isForNewRow = effects.length > 0 && !purposeOf(basis.table);
  const signals = [
    takes
      ? { points: 3, text: 'It reads a counter and then takes from it, as after a check that enough is left.' }
      : { points: 1, text: 'It reads a counter and then adds to it. That is safe unless it checks a limit.' },
    { points: isForNewRow ? 2 : 0, text: `It also does this, which the counter may limit: ${listed(effects)}.` },
    { points: Number(basis.kind === 'count'), text: 'It asks for the size of what it adds to.' },
  ];
  const harm = 'If the code checks the value that it read, both pass the check, and the counter goes past its limit.';
  return { harm, signals, columns: columnsOf(cells), reason: 'counter' };
}
