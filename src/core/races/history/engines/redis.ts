// The adapter for Redis. A key is a row, and the fields of a hash are its columns.
import { shortened } from '../../../detach.js';
import type { Statement } from '../../evidence/statement.js';
import { variablePattern } from '../../pattern.js';
import { History } from '../history.js';
import type { Cell, Read, Selection, Write } from '../operations.js';
import type { Execution, OpenLock, Recorder } from '../recorder.js';
import { cellOf, columnsOf, stepOf } from '../values.js';
import {
  ATOMIC,
  type Command,
  commandsOf,
  DELETES,
  expires,
  fieldsOf,
  isConditional,
  keysOf,
  placeOfValue,
  READS,
  valueAt,
  WRITES,
} from './redis-commands.js';
import { inRunningOrder } from './running-order.js';

const UNLOCKS = /^(del|unlink|eval|evalsha)$/;
const MAX_LOCKS = 64;
/** The column that holds a key's name. No field is called so. */
const KEY = '\0key';

const isWrite = ({ name }: Command) => WRITES.test(name) || ATOMIC.test(name) || DELETES.test(name);
const isOnKeys = (command: Command) => READS.test(command.name) || isWrite(command);

/** Records the accesses and locks of one request's commands on one Redis database. Says whether any was about keys. */
export function recordRedis(recorder: Recorder, statements: readonly Statement[]): boolean {
  const commands = statements.flatMap(commandsOf);
  const session = new RedisSession(recorder, commands.some(isWrite) ? new History(recorder) : undefined);
  for (const command of inRunningOrder(commands, rankOf)) session.run(command);
  session.finish();
  return commands.some(isOnKeys);
}

function rankOf(command: Command): number {
  const { name } = command;
  if (name === 'watch' || isConditional(command)) return 0;
  return READS.test(name) ? 1 : WRITES.test(name) || ATOMIC.test(name) ? 2 : 3;
}

function executionOf({ statement, name }: Command, key: string | undefined): Execution {
  const pattern = variablePattern(key ?? '?');
  const subject = { name: shortened(key ?? '?', 1024), pattern, known: key !== undefined };
  return { statement, subject, shape: `${name} ${pattern}` };
}

function selectionOf({ subject }: Execution): Selection {
  const key = [{ column: KEY, value: subject.known ? subject.name : undefined }];
  return {
    table: 'redis',
    key,
    condition: { op: 'AND', args: [] },
    tested: [],
    ranged: [],
    nulls: [],
    isJoined: false,
  };
}

class RedisSession {
  private readonly locks = new Map<string, OpenLock>();
  private readonly watched = new Set<string | undefined>();
  /** The keys that were last read under WATCH. A hidden key is `?`. */
  private readonly readWhileWatched = new Set<string>();

  /** Without `history`, the request writes nothing, and its reads are only counted. */
  constructor(
    private readonly recorder: Recorder,
    private readonly history: History | undefined,
  ) {}

  run(command: Command): void {
    const { statement, name, args } = command;
    this.recorder.observed.count(statement, isOnKeys(command) && args.includes(undefined) ? 'hidden' : 'shown');
    if (statement.failure) return void (name === 'exec' && this.watched.clear());
    if (/^(watch|unwatch|exec|discard)$/.test(name)) this.recorder.observed.controls.push(statement.point);
    if (name === 'watch') for (const key of args.length > 0 ? args : [undefined]) this.watched.add(key);
    else if (/^(unwatch|exec|discard)$/.test(name)) this.watched.clear();
    else if (UNLOCKS.test(name) && this.unlock(command)) return;
    for (const key of isOnKeys(command) || name === 'setnx' ? keysOf(command) : []) {
      const execution = executionOf(command, key);
      this.recorder.noteCheck(statement, READS.test(name) ? execution.shape : undefined);
      if (READS.test(name)) this.read(command, key, execution);
      else if (!isConditional(command)) this.write(command, key, execution);
      // Where the reply is not shown, each attempt looks like a success, so the last one is the one that was.
      else if (this.locks.size < MAX_LOCKS && statement.changedRows !== 0)
        this.locks.set(execution.subject.name, { ...execution, shared: false, waits: false });
    }
  }

  finish(): void {
    for (const lock of this.locks.values()) this.recorder.hold(lock, undefined);
  }

  /** Says whether the command freed a lock. */
  private unlock({ statement, args }: Command): boolean {
    const held = this.locks.size;
    for (const [key, lock] of this.locks) {
      if (!args.includes(key) && !args.includes(undefined)) continue;
      this.recorder.hold(lock, statement.point);
      this.locks.delete(key);
    }
    return this.locks.size < held;
  }

  private read(command: Command, key: string | undefined, execution: Execution): void {
    const { recorder, watched, history } = this;
    if (!history) return void recorder.accessOf(execution);
    const { statement, name } = command;
    const asksFor = /exists|sismember/.test(name) ? 'exists' : /card|llen/.test(name) ? 'count' : 'row';
    const fields = fieldsOf(command);
    const read: Read = {
      ...selectionOf(execution),
      asksFor,
      returned: asksFor === 'count' || fields.includes('?') ? ['*'] : fields,
      joinedBy: [],
      found: name.endsWith('mget') ? undefined : statement.returnedRows,
      isLocked: false,
      snapshot: { ...statement.ran, spanId: statement.node.facts.id },
    };
    const digests = statement.sent.digests?.();
    const results = digests?.rows.map((row) => digests.columns.map((column, at) => ({ column, digest: row[at] })));
    const reading = { ...execution, read, results: read.found === 1 ? results : undefined };
    recorder.accessOf(reading);
    history.read(reading);
    const isWatched = watched.has(key) || watched.has(undefined) || (key === undefined && watched.size > 0);
    if (isWatched) this.readWhileWatched.add(execution.subject.name);
    else this.readWhileWatched.delete(execution.subject.name);
  }

  private write(command: Command, key: string | undefined, execution: Execution): void {
    const { statement, name } = command;
    const { recorder, readWhileWatched } = this;
    const selection = selectionOf(execution);
    const fields = name.startsWith('h') || !DELETES.test(name) ? fieldsOf(command) : [];
    const cells = DELETES.test(name) ? [] : fields.map((field, index) => cellIn(command, key, field, index));
    const [reading] = this.history!.readsOfRow('redis', selection.key, cells[0] && columnsOf(cells), true);
    const fetch = reading && recorder.effects.fetchBetween(reading.statement.ran.from, statement.ran.from);
    // The instrumentation hides the key of HGET and HGETALL, and shows that of the HSET after it.
    const isVague = fields[0] === '?' || reading?.subject.known === false;
    const isWatched =
      key === undefined ? readWhileWatched.size > 0 : readWhileWatched.has(key) || readWhileWatched.has('?');
    const write: Write = {
      ...selection,
      verb: DELETES.test(name) ? 'delete' : 'update',
      cells,
      isUpsert: !DELETES.test(name),
      guards: isWatched ? ['*'] : [],
      changed: statement.changedRows,
      effects: [],
      expires: expires(command),
      wasFetched: fetch && (fetch.isQuery || expires(command)),
      doubt:
        isVague && !recorder.rules.sameRows
          ? `The spans hide keys or fields, so these may have been different ones. ${statement.instrumentation.showValues}`
          : undefined,
    };
    recorder.keep(execution, this.history!.write(execution, write));
  }
}

function cellIn(command: Command, key: string | undefined, field: string, index: number): Cell {
  const { name, statement } = command;
  const column = shortened(field, 256);
  const place = placeOfValue(command, key, index);
  const value = valueAt(command, place);
  const digest = statement.sent.digests?.()?.parameters.byPosition[place];
  if (!ATOMIC.test(name)) return cellOf({ column, source: 'sent', value, digest }, statement.ran.from);
  const adds = /^(sadd|[lr]push|zadd)$/.test(name);
  const step = /incr|decr/.test(name) ? stepOf(name.startsWith('decr') ? '-' : '+', value) : adds ? 'up' : undefined;
  return cellOf({ column, source: 'computed', step }, statement.ran.from);
}
