import { shortened } from '../../detach.js';
import type { Statement } from '../evidence/statement.js';
import { variablePattern } from '../pattern.js';
import type { Access } from './access.js';
import { cellOf, stepOf } from './cells.js';
import type { Basis, Cell, Change } from './change.js';
import type { OpenLock, Recorder } from './recorder.js';
import {
  ATOMIC,
  type Command,
  commandsOf,
  expires,
  fieldsOf,
  isConditional,
  keysOf,
  READS,
  valueOf,
  WRITES,
} from './redis-commands.js';
import type { Subject } from './rows.js';
import { inRunningOrder } from './step.js';

const UNLOCKS = /^(del|unlink|eval|evalsha)$/;
const ASKS: Record<string, Basis['kind']> = {
  exists: 'key',
  hexists: 'key',
  sismember: 'key',
  scard: 'count',
  llen: 'count',
  zcard: 'count',
};
const MAX_LOCKS = 64;
const MAX_FIELDS = 64;

interface Reading {
  readonly access: Access;
  readonly kind: Basis['kind'];
  fields: string[];
  readonly isWatched: boolean;
}

/** Records the accesses and locks of one request's commands on one Redis database. Says whether any was about keys. */
export function recordRedis(recorder: Recorder, statements: readonly Statement[]): boolean {
  const session = new RedisSession(recorder);
  const commands = statements.flatMap(commandsOf);
  for (const command of inRunningOrder(commands, rankOf)) session.run(command);
  session.finish();
  return commands.some(({ name }) => READS.test(name) || WRITES.test(name) || ATOMIC.test(name));
}

function rankOf(command: Command): number {
  const { name } = command;
  if (name === 'watch' || isConditional(command)) return 0;
  return READS.test(name) ? 1 : WRITES.test(name) || ATOMIC.test(name) ? 2 : 3;
}

const subjectOf = (key: string | undefined): Subject => ({
  name: shortened(key ?? '?', 1024),
  pattern: variablePattern(key ?? '?'),
  known: key !== undefined,
});

class RedisSession {
  private readonly readings = new Map<string, Reading>();
  private readonly locks = new Map<string, OpenLock>();
  private readonly watched = new Set<string | undefined>();

  constructor(private readonly recorder: Recorder) {}

  run(command: Command): void {
    const { statement, name, args } = command;
    const isOnKeys = READS.test(name) || WRITES.test(name) || ATOMIC.test(name);
    this.recorder.count(statement, isOnKeys && args.includes(undefined) ? 'hidden' : 'shown');
    if (statement.failure) return void (name === 'exec' && this.watched.clear());
    if (/^(watch|unwatch|exec|discard)$/.test(name)) this.recorder.observed.controls.push(statement.point);
    if (name === 'watch') for (const key of args.length > 0 ? args : [undefined]) this.watched.add(key);
    else if (/^(unwatch|exec|discard)$/.test(name)) this.watched.clear();
    else if (UNLOCKS.test(name)) this.unlock(command);
    for (const key of isOnKeys || name === 'setnx' ? keysOf(command) : []) {
      const subject = subjectOf(key);
      const shape = `${name} ${subject.pattern}`;
      this.recorder.noteCheck(statement, READS.test(name) ? shape : undefined);
      if (READS.test(name)) this.read(command, key, subject, shape);
      else if (!isConditional(command)) this.write(command, key, subject, shape);
      // Each attempt looks like a success, so the last one is the one that was.
      else if (this.locks.size < MAX_LOCKS)
        this.locks.set(subject.name, { statement, subject, shared: false, waits: false, shape });
    }
  }

  finish(): void {
    for (const lock of this.locks.values()) this.recorder.hold(lock, undefined);
  }

  private unlock({ statement, args }: Command): void {
    for (const [key, lock] of this.locks) {
      if (!args.includes(key) && !args.includes(undefined)) continue;
      this.recorder.hold(lock, statement.point);
      this.locks.delete(key);
    }
  }

  private read(command: Command, key: string | undefined, subject: Subject, shape: string): void {
    const { recorder, watched } = this;
    const access = recorder.keep(command.statement, recorder.access(command.statement, 'Read', subject, shape));
    const earlier = this.readings.get(subject.name);
    const fields = [...(earlier?.fields ?? []).slice(-MAX_FIELDS), ...fieldsOf(command)];
    const isWatched = watched.has(key) || watched.has(undefined) || (key === undefined && watched.size > 0);
    this.readings.set(subject.name, { access, kind: ASKS[command.name] ?? 'row', fields, isWatched });
  }

  private write(command: Command, key: string | undefined, subject: Subject, shape: string): void {
    const { statement, name } = command;
    // The instrumentation hides the key of HGET and HGETALL, and shows that of the HSET after it.
    const reading = this.readings.get(subject.name) ?? (name.startsWith('h') ? this.readings.get('?') : undefined);
    const fields = fieldsOf(command);
    const cells = fields.map((field, index) => cellIn(command, field, valueOf(command, key, index), reading));
    const isGuarded = reading?.isWatched === true;
    const read = !isGuarded && cells.some(({ wasRead }) => wasRead) ? reading!.access : undefined;
    const fetch = read && this.recorder.effects.fetchBetween(read.inferred!.ran.from, statement.ran.from);
    const isVague = fields[0] === '?' || read?.inferred!.known === false;
    const change: Change = {
      verb: 'update',
      cells,
      guards: isGuarded ? ['WATCH'] : [],
      effects: [],
      expires: expires(command),
      basis: read && {
        kind: reading!.kind,
        table: subject.pattern,
        key: [],
        ranged: [],
        tested: [],
        nulls: [],
        isNarrow: true,
      },
      wasFetched: fetch && (fetch.isQuery || expires(command)),
      doubt:
        isVague && !this.recorder.rules.sameRows
          ? `The spans hide keys or fields, so these may have been different ones. ${statement.instrumentation.showValues}`
          : undefined,
    };
    const kind = ATOMIC.test(name) || isGuarded ? 'AtomicRMW' : 'Write';
    const access = this.recorder.access(statement, kind, subject, shape, change);
    access.read = read;
    if (kind === 'Write' && !name.startsWith('h')) access.newValue = cells[0]!.value;
    this.recorder.keep(statement, access);
    if (reading) reading.fields = reading.fields.filter((field) => !fields.includes(field));
  }
}

function cellIn({ name, statement }: Command, column: string, value: string | undefined, reading?: Reading): Cell {
  const wasRead =
    reading?.fields.some((field) => field === column || field === '*' || field === '?' || reading.kind === 'count') ??
    false;
  const field = shortened(column, 256);
  if (!ATOMIC.test(name)) return cellOf({ column: field, wasRead, source: 'sent', value }, statement.ran.from);
  const adds = /^(sadd|[lr]push|zadd)$/.test(name);
  const step = /incr|decr/.test(name) ? stepOf(name.startsWith('decr') ? '-' : '+', value) : adds ? 'up' : undefined;
  return cellOf({ column: field, wasRead, source: 'computed', step }, statement.ran.from);
}
