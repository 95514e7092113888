// A visit in format 3. Each line gives an internal field, its name in the format, and how it is written.
// The quoted names and words must stay. A new optional field needs no new version, since readers ignore unknown fields.
import { z } from 'zod';
import type { Value } from '../../../core/otlp/values.js';
import type { Release } from '../../../core/races/evidence/release.js';
import type { Stake } from '../../../core/races/evidence/stakes.js';
import type { Interval } from '../../../core/races/evidence/statement.js';
import type { Access, Hold, Inferred, Locking } from '../../../core/races/history/access.js';
import type * as Operations from '../../../core/races/history/operations.js';
import type { RequestFacts, Visit } from '../../../core/races/race.js';
import { boolean, type Fields, flag, list, number, oneOf, optional, plain, record, text } from './codec.js';
import { CONDITION } from './condition.js';

const texts = list(text);
const maybeText = optional(text);
/** A span may claim any number of rows, and JSON has no infinity. */
const maybeNumber = optional({ ...number, encode: (value: number) => (Number.isFinite(value) ? value : undefined) });
const maybeBoolean = optional(boolean);
const maybeValue = optional(plain(z.any() as z.ZodType<Value>));

const INTERVAL_FIELDS: Fields<Interval> = { from: ['from', number], to: ['to', number] };

const COLUMN_FIELDS: Fields<Operations.ColumnValue> = {
  column: ['column', text],
  value: ['value', maybeText],
  digest: ['digest', maybeText],
};

const SELECTION_FIELDS: Fields<Operations.Selection> = {
  table: ['table', text],
  key: ['key', list(record<Operations.ColumnValue>(COLUMN_FIELDS))],
  condition: ['where', CONDITION],
  tested: ['tested', texts],
  ranged: ['ranged', texts],
  nulls: ['nulls', texts],
  isJoined: ['joined', flag],
};

const READ = record<Operations.Read>({
  ...SELECTION_FIELDS,
  asksFor: ['asks', oneOf('row', 'rows', 'exists', 'count', 'sum', 'max')],
  column: ['column', maybeText],
  returned: ['returned', texts],
  joinedBy: ['joined_by', texts],
  found: ['found', maybeNumber],
  isLocked: ['locked', flag],
  followsWrite: ['after_write', maybeBoolean],
  snapshot: ['snapshot', record<Operations.Snapshot>({ ...INTERVAL_FIELDS, spanId: ['span', text] })],
});

const CELL = record<Operations.Cell>({
  ...COLUMN_FIELDS,
  source: ['source', oneOf('sent', 'constant', 'computed', 'generated')],
  kind: ['kind', oneOf('number', 'time', 'flag', 'word', 'text', 'document', 'null', 'unknown')],
  members: ['members', optional(plain<Readonly<Record<string, string>>>(z.record(z.string(), z.string())))],
  step: ['step', optional(oneOf('up', 'down', 'either'))],
  wasRead: ['was_read', maybeBoolean],
  isReference: ['reference', maybeBoolean],
  readDigest: ['read_digest', maybeText],
});

const EFFECT = record<Operations.Effect>({
  name: ['name', text],
  kind: ['kind', oneOf('insert', 'message', 'call', 'step', 'overwrite')],
  values: ['values', maybeText],
  isAfter: ['after', flag],
});

const BASIS = oneOf('row', 'key', 'count', 'sum', 'max', 'range', 'list', 'some', 'elsewhere', 'message');

const WRITE = record<Operations.Write>({
  ...SELECTION_FIELDS,
  verb: ['verb', oneOf('update', 'insert', 'delete')],
  cells: ['cells', list(CELL)],
  isUpsert: ['upsert', maybeBoolean],
  guards: ['guards', texts],
  changed: ['changed', maybeNumber],
  basis: ['basis', optional(BASIS)],
  otherReads: ['other_reads', optional(texts)],
  effects: ['effects', list(EFFECT)],
  doubt: ['doubt', maybeText],
  uncommittedUntil: ['uncommitted_until', maybeNumber],
  expires: ['expires', maybeBoolean],
  wasFetched: ['fetched', maybeBoolean],
});

const TRANSACTION = record<Operations.Transaction>({
  id: ['id', text],
  protects: ['protects', oneOf('nothing', 'written rows', 'all')],
  exclusiveRows: ['exclusive_rows', plain(z.array(z.string()))],
});

const INFERRED = record<Inferred>({
  statement: ['statement', text],
  shape: ['shape', text],
  engine: ['engine', text],
  server: ['server', maybeText],
  pattern: ['pattern', text],
  known: ['known', flag],
  advice: ['advice', maybeText],
  areCopies: ['copies', maybeBoolean],
  ran: ['ran', record<Interval>(INTERVAL_FIELDS)],
  inTransaction: ['committed', maybeBoolean],
  transaction: ['transaction', optional(TRANSACTION)],
  read: ['read', optional(READ)],
  write: ['write', optional(WRITE)],
});

const HOLD = record<Hold>({
  lock: ['lock', text],
  name: ['name', text],
  type: ['type', text],
  shared: ['shared', flag],
  acquisition: ['id', text],
  ...INTERVAL_FIELDS,
  location: ['location', maybeText],
  isUnnamed: ['unnamed', maybeBoolean],
  isImplicit: ['implicit', maybeBoolean],
  askedBy: ['asked', optional(record<Hold['askedBy'] & object>({ spanId: ['span', text], from: ['from', number] }))],
});

const LOCKING = record<Locking>({
  shared: ['shared', flag],
  statement: ['statement', maybeText],
  shape: ['shape', maybeText],
  pattern: ['pattern', text],
  deadlocked: ['deadlocked', flag],
  isImplicit: ['implicit', maybeBoolean],
});

/** Matching never goes from the read behind a write to a further read. */
type Unlinked = Omit<Access, 'read' | 'reread'>;

const ACCESS_FIELDS: Fields<Unlinked> = {
  key: ['key', text],
  variable: ['variable', text],
  kind: ['kind', oneOf('Read', 'Write', 'AtomicRead', 'AtomicWrite', 'AtomicRMW')],
  oldValue: ['old', maybeValue],
  newValue: ['new', maybeValue],
  location: ['location', maybeText],
  function: ['function', maybeText],
  site: ['site', text],
  spanId: ['span', text],
  ...INTERVAL_FIELDS,
  holds: ['holds', list(HOLD)],
  holdsKnown: ['holds_known', flag],
  inferred: ['db', optional(INFERRED)],
  lock: ['locking', optional(LOCKING)],
};

const EARLIER_READ = optional(record<Unlinked>(ACCESS_FIELDS));
const ACCESS = record<Access>({ ...ACCESS_FIELDS, read: ['read', EARLIER_READ], reread: ['reread', EARLIER_READ] });

const RELEASE = record<Release>({
  environment: ['environment', maybeText],
  version: ['version', maybeText],
  repository: ['repository', maybeText],
  revision: ['revision', maybeText],
});

const REQUEST = record<RequestFacts>({
  traceId: ['trace', text],
  spanId: ['span', text],
  service: ['service', text],
  instance: ['instance', text],
  host: ['host', text],
  route: ['route', text],
  serverRoute: ['server_route', maybeText],
  libraries: ['libraries', texts],
  slack: ['slack', number],
  links: ['links', texts],
  release: ['release', optional(RELEASE)],
  stake: ['stake', optional(record<Stake>({ user: ['user', maybeText], value: ['value', maybeNumber] }))],
});

export const VISIT = record<Visit>({
  key: ['key', text],
  request: ['request', REQUEST],
  start: ['start', number],
  end: ['end', number],
  accesses: ['accesses', { ...list(ACCESS), schema: z.array(ACCESS.schema).min(1) }],
});
