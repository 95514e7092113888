import type { Failure, Statement } from '../evidence/statement.js';
import type { Access, RefusedWrite } from './access.js';
import {
  basisOfChange,
  basisOfInsert,
  isAggregate,
  isAskedAbout,
  isCheck,
  isViolated,
  mayRefer,
  parentIn,
  sharedValue,
} from './basis.js';
import type { Basis, Cell, Read, RowKey, Write } from './operations.js';
import { type KeptReading, LOOK_BACK, onlyLoadedRow, type Reading, Readings, resultFor, shows } from './readings.js';
import type { Execution, Recorder } from './recorder.js';
import { compareRows, isKnown, type Subject, subjectOf } from './rows.js';
import { columnIn, columnsOf } from './values.js';

const MAX_LOOKUPS = 3;
const MAX_OTHER_READS = 3;
/** How many reads of other data one write, and all of a request's writes, are paired with. */
const ELSEWHERE_PER_WRITE = 2;
const ELSEWHERE_PER_REQUEST = 6;

/** The row that a request has last inserted into a table. */
interface NewRow {
  cells: readonly Cell[];
  /** The generated key under which the request has used it since. */
  key: RowKey | undefined;
  readonly readsBefore: readonly KeptReading[];
}

/** One request's operations on one database. Pairs each write with the reads that it may rest on. */
export class History {
  readonly readings: Readings;
  private readonly newRows = new Map<string, NewRow>();
  private readonly writes: { access: Access; execution: Execution; earlier: KeptReading[] }[] = [];
  /** The last write that the database refused, until the request gets on with its table. */
  private unhandled: RefusedWrite | undefined;

  constructor(private readonly recorder: Recorder) {
    this.readings = new Readings(recorder);
  }

  read(reading: Reading): void {
    const { table, key } = reading.read;
    if (this.isNewRow(table, key)) return;
    reading.read.followsWrite = this.writes.length > 0;
    this.readings.add(reading);
  }

  /** The accesses of a write: first that to its own row, and then one for each predicate read that it affects. */
  write(execution: Execution, write: Write): Access[] {
    const accesses = write.verb === 'insert' ? this.insert(execution, write) : this.change(execution, write);
    if (this.writes.length < LOOK_BACK)
      this.writes.push({ access: accesses[0]!, execution, earlier: this.readings.latest.slice() });
    return accesses;
  }

  /** The reads that may have returned a row and one of these columns, oldest first. */
  readsOfRow(table: string, key: RowKey, columns?: readonly string[], mayBeAbsent = false): Reading[] {
    return this.readings.behind(table, key, columns, mayBeAbsent).map(({ reading }) => reading);
  }

  /** Notes that the database refused one of these writes. That which rests on a read tells most. */
  refused({ node }: Statement, writes: readonly Access[], failure: Failure): void {
    const isAbout = ({ read }: Access) => read && isViolated(read.inferred!.read!, failure);
    const access =
      failure.kind === 'foreign key'
        ? writes
            .slice(-LOOK_BACK)
            .map((write) => this.withReadOfParent(write, failure))
            .findLast(({ read }) => read)
        : (writes.findLast(isAbout) ?? writes.findLast(({ read }) => read) ?? writes.at(-1));
    if (access) this.unhandled = { access, point: node.start, failure };
  }

  /** The write with the request's read of the row at the other end of the foreign key, as far as the error names that. */
  private withReadOfParent(access: Access, { columns, tables = [] }: Failure): Access {
    const write = access.inferred!.write!;
    const isNamed = ({ column }: Cell) =>
      columns?.includes(column) ?? tables.some((name) => name.includes(column) && column.length > 2);
    const named = write.cells.filter(isNamed);
    const referring = named.length > 0 ? { ...write, verb: 'insert' as const, cells: named } : write;
    const related = this.readings.latest.findLast(
      ({ reading: { read } }) => read.table !== write.table && mayRefer(read, referring),
    );
    return { ...access, read: related && this.recorder.accessOf(related.reading), reread: undefined };
  }

  /** A request that goes on to read the table, or to write anything, has dealt with an earlier error. */
  succeededOn(table: string, isWrite = false): void {
    if (isWrite || this.unhandled?.access.inferred!.write!.table === table) this.unhandled = undefined;
  }

  /** Called after the request's last statement. */
  finish(): void {
    const { recorder, unhandled } = this;
    if (unhandled && recorder.hasCrashed()) recorder.observed.refusedWrites.push(unhandled);
    this.pairWithOtherData();
    // A job that missed its row has either seen so, or failed right after the read.
    const last = this.readings.latest.at(-1)?.reading;
    for (const { reading } of recorder.senders().length > 0 ? this.readings.latest : []) {
      const { found, key } = reading.read;
      const isMiss = found === 0 || (found === undefined && reading === last && recorder.hasFailed());
      if (isMiss && key.length > 0) recorder.keepReadOfJob(reading);
    }
  }

  /** Pairs the writes that took effect with the checks that the request made of data that it does not write. */
  private pairWithOtherData(): void {
    let left = ELSEWHERE_PER_REQUEST;
    const written = this.writes.map(({ access }) => access.inferred!.write!);
    const isWritten = ({ table, key }: Read) =>
      written.some((write) => write.table === table && compareRows(key, write.key) !== 'different');
    for (const { access, execution, earlier } of this.writes) {
      if (left <= 0 || !this.recorder.tookEffect(access)) continue;
      const write = access.inferred!.write!;
      const isParent = (read: Read) => write.verb === 'insert' && mayRefer(read, write);
      const checks = earlier.filter(
        ({ isBasis, reading: { read } }) =>
          !isBasis && read.key.length > 0 && (isCheck(read) || isParent(read)) && !isWritten(read),
      );
      for (const { reading } of checks.slice(-ELSEWHERE_PER_WRITE)) {
        const tables = [reading.read.table, write.table].sort().join(' ');
        const key = `\0elsewhere ${tables} ${sharedValue(reading.read, write)}`;
        this.recorder.keepAgain(execution, access, 'elsewhere', key, this.recorder.accessOf(reading));
        left--;
      }
    }
  }

  private insert(execution: Execution, write: Write): Access[] {
    const readsBefore = this.readings.of(write.table);
    if (!execution.statement.failure)
      this.newRows.set(write.table, { cells: write.cells, key: undefined, readsBefore });
    return [this.recorder.writeAccess(execution, write), ...this.afterChecks(execution, write, readsBefore)];
  }

  /** An insert rests on the last look for its key, and on the most telling question about the rows that it joins. */
  private afterChecks(execution: Execution, write: Write, reads: readonly KeptReading[]): Access[] {
    const asked = reads.flatMap((kept) => {
      const basis = kept.isBasis ? undefined : basisOfInsert(kept.reading.read, write, !!kept.reading.several);
      return basis && (basis === 'key' || !kept.reading.isWrite) ? { kept, basis } : [];
    });
    // A read of many rows by one hidden value may as well be a listing.
    const lookups = asked.filter(({ basis }) => basis === 'key');
    const isSurelyLookup = ({ asksFor, key }: Read) => asksFor !== 'rows' || key.length > 1 || isKnown(key);
    const lookup = lookups.findLast(({ kept }) => isSurelyLookup(kept.reading.read)) ?? lookups.at(-1);
    const question = asked.findLast(({ basis }) => basis !== 'key' && basis !== 'list');
    // A sign-up looks for the address and for the name, and either may be taken meanwhile.
    const byColumns = new Map(
      lookups
        .filter(({ kept }) => kept.reading.read.asksFor !== 'rows' && !kept.reading.isWrite)
        .map((check) => [check.kept.reading.subject.pattern, check]),
    );
    if (lookup) byColumns.set(lookup.kept.reading.subject.pattern, lookup);
    const keys = write.isUpsert ? [] : [...byColumns.values()].slice(-MAX_LOOKUPS);
    const checks = [...keys, question ?? (lookup ? undefined : asked.at(-1))];
    const related = reads.filter(({ reading }) => isAskedAbout(reading.read, write.cells));
    const patterns = new Set(related.map(({ reading }) => (reading.several ?? reading.subject).pattern));
    for (const { kept } of asked) kept.isBasis = true;
    const accesses = checks.flatMap((check) =>
      check ? this.onPredicate(execution, write, check.kept, check.basis) : [],
    );
    for (const { inferred } of accesses) patterns.delete(inferred!.pattern);
    if (patterns.size > 0)
      for (const { inferred } of accesses) inferred!.write!.otherReads = [...patterns].slice(-MAX_OTHER_READS);
    return accesses;
  }

  private change(execution: Execution, draft: Write): Access[] {
    const { table, verb } = draft;
    if (verb === 'update' && !draft.isUpsert && this.isNewRow(table, draft.key))
      return this.completeNewRow(execution, draft);
    const columns = verb === 'update' && draft.cells.length > 0 ? columnsOf(draft.cells) : undefined;
    const used = this.readings.behind(table, draft.key, columns, draft.isUpsert);
    const first = used[0]?.reading;
    const latest = used.findLast(({ reading }) => reading.statement !== first!.statement)?.reading;
    const loaded = isKnown(draft.key) ? undefined : onlyLoadedRow(used);
    const result = first && resultFor(first, draft.key);
    const { cells } = draft;
    for (const cell of cells) {
      cell.wasRead = used.some((kept) => shows(kept, cell.column));
      cell.isReference = cell.kind === 'number' && this.readings.isReference(table, cell, cells.length > 3);
      cell.readDigest = result && columnIn(result, cell.column)?.digest;
    }
    const write = loaded ? { ...draft, key: loaded.read.key } : draft;
    const own = loaded ? { ...execution, subject: loaded.subject } : execution;
    write.basis = first && 'row';
    const access = this.recorder.writeAccess(own, write);
    access.read = first && this.recorder.accessOf(first);
    access.reread = latest && this.recorder.accessOf(latest);
    const accesses = [access, ...this.afterPredicateRead(own, write)];
    this.readings.spend(used, write);
    return accesses;
  }

  private afterPredicateRead(execution: Execution, write: Write): Access[] {
    if (write.guards.length > 0 || write.isUpsert) return [];
    const asked = this.readings.of(write.table).flatMap((kept) => {
      const basis = kept.reading.isWrite ? undefined : basisOfChange(kept.reading.read, write, !!kept.reading.several);
      // Outside a transaction, several rows are mostly loaded together only to save a round trip.
      return basis && (basis !== 'some' || kept.reading.transaction) ? { kept, basis } : [];
    });
    const check = asked.findLast(({ basis }) => basis !== 'list') ?? asked.at(-1);
    return check ? [this.onPredicate(execution, write, check.kept, check.basis)] : [];
  }

  /** Some ORMs insert a child, and then set its parent in an UPDATE. Together the two are the insert. */
  private completeNewRow(execution: Execution, update: Write): Access[] {
    const row = this.newRows.get(update.table)!;
    row.cells = [...row.cells.filter(({ column }) => !columnIn(update.cells, column)), ...update.cells];
    const insert: Write = { ...update, verb: 'insert', cells: row.cells };
    return [this.recorder.writeAccess(execution, update), ...this.afterChecks(execution, insert, row.readsBefore)];
  }

  /** The first key that a request uses after an insert is that of the new row, unless it may be that of a row read before. */
  private isNewRow(table: string, key: RowKey): boolean {
    const row = this.newRows.get(table);
    if (!row || key.length === 0) return false;
    if (row.key) return compareRows(row.key, key) === 'same';
    const generated = key.filter(({ column }) => !columnIn(row.cells, column));
    const mayHaveFound = ({ reading: { read }, isBasis }: KeptReading) => {
      const isLookup =
        read.asksFor === 'row' || read.key.every(({ column }) => columnIn(row.cells, column) ?? columnIn(key, column));
      return (
        !isBasis && !isAggregate(read) && read.found !== 0 && isLookup && compareRows(read.key, key) !== 'different'
      );
    };
    const isNew =
      generated.length === 1 && compareRows(row.cells, key) !== 'different' && !row.readsBefore.some(mayHaveFound);
    if (isNew) row.key = generated;
    return isNew;
  }

  private onPredicate(execution: Execution, write: Write, kept: KeptReading, basis: Basis): Access {
    const { reading } = kept;
    const subject =
      reading.several ?? (reading.read.key.length > 0 ? reading.subject : subjectOfUnnamed(reading.read, write));
    const access = this.recorder.writeAccess({ ...execution, subject }, { ...write, basis });
    access.read = this.recorder.accessOf(reading);
    kept.isBasis ||= write.verb === 'insert';
    return access;
  }
}

/** The rows of a read that names none: the children of the new row's parent, or else the whole table. */
function subjectOfUnnamed(read: Read, { table, cells }: Write): Subject {
  const parent = parentIn(read, cells);
  return parent ? subjectOf(table, [parent]) : { ...subjectOf(table, []), known: true };
}
