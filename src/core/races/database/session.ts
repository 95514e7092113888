import type { Inferred } from '../history/access.js';
import type { Plan, Target } from '../../sql/plan.js';
import type { Statement } from '../../sql/statements.js';
import type { Ledger } from './ledger.js';
import type { Query } from './queries.js';
import { mayBeListing, type Reading, Readings, shows } from './readings.js';
import { guardsOf, isTimestamp, narrowed, type RowKey, rowsOf, subjectOf, tableOf, type ValueOf } from './rows.js';
import type { Transactions } from './transaction.js';

const ADVISORY_LOCK = /^(?:pg_(try_)?advisory_(xact_)?lock(_shared)?|get_lock)$/;
const ADVISORY_UNLOCK = /^(pg_advisory_unlock(_shared)?|release_lock)$/;

type Rows = Extract<Statement, { kind: 'rows' }>;

/** One statement with its values. */
export interface Step {
  readonly query: Query;
  readonly statement: Statement;
  readonly shape: string;
  readonly valueOf: ValueOf;
  readonly isSingleRow: boolean;
}

/** Works out, statement by statement, what one request did to the rows of one database. */
export class Session {
  private readonly readings: Readings;

  constructor(
    private readonly ledger: Ledger,
    private readonly transactions: Transactions,
  ) {
    this.readings = new Readings(ledger.trace.graph);
  }

  run(step: Step): void {
    const { query, statement, shape } = step;
    if (statement.kind === 'lock table') {
      const name = `${query.database}.${statement.name}`;
      this.transactions.lock(
        {
          query,
          subject: { name, pattern: name, known: true },
          shared: statement.shared,
          waits: true,
          site: shape,
        },
        query.engine === 'mysql',
      );
    } else if (statement.kind !== 'rows') this.transactions.control(query, statement);
    else if (statement.plan.kind === 'select') this.select(step, statement, statement.plan);
    else if (statement.plan.kind === 'insert') this.insert(step, statement, statement.plan);
    else this.change(step, statement.plan);
    if (query.failed) this.transactions.noteFailure(query);
  }

  private select(step: Step, { lock }: Rows, plan: Extract<Plan, { kind: 'select' }>): void {
    const { query, shape: site, valueOf } = step;
    for (const { name, slots } of plan.calls) {
      const [isLock, tries, forTransaction, shared] = ADVISORY_LOCK.exec(name) ?? [];
      // MySQL's second argument is a timeout.
      const values = (name.startsWith('pg_') ? slots : slots.slice(0, 1)).map(valueOf);
      const subject = subjectOf(
        `${query.database}.advisory`,
        new Map([['key', values.includes(undefined) ? undefined : values.join(':')]]),
      );
      if (isLock)
        this.transactions.lock({ query, subject, shared: Boolean(shared), waits: !tries, site }, !forTransaction);
      else if (ADVISORY_UNLOCK.test(name)) this.transactions.unlock(query, subject.name);
    }
    for (const target of plan.targets) {
      const isLocked = lock !== undefined && (lock.of.length === 0 || lock.of.includes(target.alias));
      for (const row of rowsOf(target.equalities, valueOf)) {
        const subject = subjectOf(tableOf(query, target), narrowed(row));
        if (isLocked) this.transactions.lock({ query, subject, shared: lock.shared, waits: lock.waits, site });
        if (!query.failed) this.read(step, target, row, isLocked);
      }
    }
  }

  private read(step: Step, target: Target, row: RowKey, isLocked: boolean): void {
    const table = tableOf(step.query, target);
    const subject = subjectOf(table, narrowed(row));
    const transaction = this.transactions.current;
    const locked = isLocked || (transaction?.locks.some((lock) => lock.subject.name === subject.name) ?? false);
    const drafted = this.ledger.access(step.query, 'Read', subject, step.shape, { locked });
    // A read that waits for a lock takes effect as it returns.
    const access = locked ? { ...drafted, from: drafted.to } : drafted;
    this.ledger.keep(step.query, access);
    const { query, isSingleRow } = step;
    this.readings.add({ query, table, target, row, access, transaction, locked, isSingleRow, spent: new Set() });
  }

  private change(step: Step, plan: Extract<Plan, { kind: 'update' | 'delete' }>): void {
    const { query, shape: site, valueOf } = step;
    const { target } = plan;
    const table = tableOf(query, target);
    const assignments =
      plan.kind === 'update' ? plan.assignments.filter((set) => !isTimestamp(set, valueOf(set.slot))) : [];
    const guards = plan.kind === 'update' ? guardsOf(target, plan.assignments, valueOf) : [];
    const keys = target.equalities.filter(({ column }) => !guards.includes(column));
    for (const named of rowsOf(keys, valueOf)) {
      const changed = assignments.filter(({ column }) => !named.has(column));
      const sent = changed.flatMap(({ column, source }) => (source === 'sent' && guards.length === 0 ? column : []));
      const { reading, row = named, foundBy } = this.readings.behind(table, named, sent) ?? {};
      const subject = subjectOf(table, narrowed(row));
      if (this.transactions.current) this.transactions.lock({ query, subject, shared: false, waits: true, site });
      if (query.failed) continue;

      const facts: Partial<Inferred> = {
        changes: changed.map(({ column }) => column),
        overwrites: sent.filter((column) => reading && shows(reading, column)),
        foundBy,
        doubt: guards.length > 0 ? 'One write is conditional, and may have changed no row.' : undefined,
        inTransaction: this.transactions.current !== undefined,
      };
      const isAtomic = guards.length > 0 || (changed.length > 0 && sent.length === 0);
      const values = changed.flatMap(({ column, slot }) =>
        valueOf(slot) === undefined ? [] : [[column, valueOf(slot)!.slice(0, 256)] as const],
      );
      const access = this.ledger.access(query, isAtomic ? 'AtomicRMW' : 'Write', subject, site, facts);
      const read = reading && !this.isSafe(reading, query) ? reading.access : undefined;
      this.transactions.write(query, {
        ...access,
        read,
        newValue: values.length > 0 ? Object.fromEntries(values) : undefined,
      });
      this.readings.spend(reading, table, row, facts.changes!);
      if (target.returned.length > 0) this.read(step, target, row, this.transactions.current !== undefined);
    }
  }

  /** Whether the database itself keeps other writes from coming between a read and a write of now. */
  private isSafe({ transaction, locked }: Reading, { engine }: Query): boolean {
    if (!transaction || transaction !== this.transactions.current) return false;
    const { isolation } = transaction;
    return (
      locked ||
      engine === 'sqlite' ||
      isolation === 'serializable' ||
      (isolation === 'repeatable read' && engine === 'postgresql')
    );
  }

  private insert(step: Step, { upsert }: Rows, plan: Extract<Plan, { kind: 'insert' }>): void {
    const { query, shape: site, valueOf } = step;
    const table = tableOf(query, plan.target);
    for (const assignments of query.failed ? [] : plan.rows) {
      const values: RowKey = new Map(
        assignments.flatMap(({ column, slot }) => (slot === undefined ? [] : [[column, valueOf(slot)] as const])),
      );
      const check = upsert ? undefined : this.readings.takeCheckFor(table, values);
      if (!check) {
        const subject = values.has('id') && subjectOf(table, narrowed(values));
        if (subject)
          this.transactions.write(query, this.ledger.access(query, upsert ? 'AtomicRMW' : 'Write', subject, site));
        continue;
      }
      // There was no row to lock.
      this.transactions.forget(check.query);
      const { current } = this.transactions;
      const isSafe =
        current && check.transaction === current && (current.isolation === 'serializable' || query.engine === 'sqlite');
      const doubt = mayBeListing(check) ? 'The SELECT may have been a listing, not a check for one row.' : undefined;
      const access = this.ledger.access(query, 'Write', subjectOf(table, narrowed(check.row)), site, {
        inserts: [...check.row.keys()],
        doubt,
      });
      this.transactions.write(query, { ...access, read: isSafe ? undefined : check.access });
    }
  }
}
