import type { Request } from '../../causality/model.js';
import { Kind } from '../../otlp/span.js';
import { firstText } from '../../otlp/values.js';
import type { Access } from '../history/access.js';
import { variablePattern } from '../pattern.js';
import { unmasked } from '../../sql/tokens.js';
import type { Ledger, OpenLock, Subject } from './ledger.js';
import { inRunningOrder, type Query } from './queries.js';

const READS = /^(get|getex|mget|hget|hmget|hgetall|json\.get)$/;
const WRITES = /^(set|setex|psetex|mset|hset|hmset|json\.set)$/;
const ATOMIC = /^((incr|decr)(by(float)?)?|hincrby(float)?|append|getset|hsetnx|json\.numincrby)$/;
const UNLOCKS = /^(del|unlink|eval|evalsha)$/;
/** A string is a hash with one nameless field. */
const WHOLE = '';

interface Command {
  readonly query: Query;
  readonly name: string;
  /** Nothing for each argument that the instrumentation hid. */
  readonly args: (string | undefined)[];
}

function commandsOf(query: Query): Command[] {
  const isPipeline =
    query.attributes.has('db.redis.pipeline_length') || query.attributes.has('db.operation.batch.size');
  return (isPipeline ? query.text.split('\n', 256) : [query.text]).map((line) => {
    const hidden = / ?\[(\d+) other arguments\]$/.exec(line.slice(-40));
    const [name, ...args] = line
      .slice(0, hidden ? -hidden[0].length : 4096)
      .trim()
      .split(/\s+/);
    const unseen = Array<undefined>(Math.min(Number(hidden?.[1] ?? 0), 64));
    return { query, name: name!.toLowerCase(), args: [...args.map(unmasked), ...unseen] };
  });
}

/** NX is hidden along with the value, but shows in the count: `value NX` is two arguments, and `value PX 5000 NX` four. */
function isConditional({ name, args }: Command): boolean {
  if (name !== 'set') return name === 'setnx';
  if (args.slice(2).some((arg) => /^(nx|xx|ifeq)$/i.test(arg ?? ''))) return true;
  return args.length > 2 && args.at(-1) === undefined && args.length % 2 === 1;
}

function rankOf(command: Command): number {
  const { name } = command;
  return name === 'watch' || isConditional(command)
    ? 0
    : READS.test(name)
      ? 1
      : WRITES.test(name) || ATOMIC.test(name)
        ? 2
        : 3;
}

const subjectOf = (key: string | undefined): Subject => ({
  name: key ?? '?',
  pattern: variablePattern(key ?? '?'),
  known: key !== undefined,
});

function keysOf({ name, args }: Command): (string | undefined)[] {
  return name === 'mget'
    ? args.slice(0, 16)
    : name === 'mset'
      ? args.slice(0, 32).filter((arg, at) => at === 0 || (at % 2 === 0 && arg))
      : [args[0]];
}

function fieldsOf({ name, args }: Command): string[] {
  if (!name.startsWith('h')) return [WHOLE];
  if (name === 'hgetall') return ['*'];
  const fields = args.slice(1).filter((_, at) => name === 'hmget' || at % 2 === 0);
  return fields[0] === undefined ? ['?'] : fields.filter((field) => field !== undefined);
}

/** Infers accesses and locks from one request's commands on one Redis database. */
export function inferRedis(ledger: Ledger, request: Request, queries: readonly Query[]): void {
  const readings = new Map<string, { query: Query; access: Access; fields: string[]; watched: boolean }>();
  const locks = new Map<string, OpenLock>();
  let watched: (string | undefined)[] = [];

  for (const command of inRunningOrder(queries.flatMap(commandsOf), rankOf)) {
    const { query, name, args } = command;
    ledger.count(true);
    if (query.failed) continue;
    if (name === 'watch') watched.push(...(args.length > 0 ? args : [undefined]));
    else if (/^(unwatch|exec|discard)$/.test(name)) watched = [];
    else if (UNLOCKS.test(name)) {
      for (const [key, lock] of locks) {
        if (!args.includes(key) && !args.includes(undefined)) continue;
        ledger.hold(lock, query.node.start);
        locks.delete(key);
      }
    }

    for (const key of keysOf(command)) {
      const subject = subjectOf(key);
      const [site, fields] = [`${name} ${subject.pattern}`, fieldsOf(command)];
      // The instrumentation hides the key of HGET and HGETALL, and shows that of the HSET after it.
      const reading =
        readings.get(subject.name) ?? (name.startsWith('h') && WRITES.test(name) ? readings.get('?') : undefined);
      if (isConditional(command)) {
        // Each attempt looks like a success, so the last one is the one that was.
        locks.set(subject.name, { query, subject, shared: false, waits: false, site });
      } else if (READS.test(name)) {
        const access = ledger.access(query, 'Read', subject, site);
        ledger.keep(query, access);
        const isWatched = watched.some((other) => other === undefined || key === undefined || other === key);
        readings.set(subject.name, {
          query,
          access,
          fields: [...(reading?.fields ?? []).slice(-64), ...fields],
          watched: isWatched,
        });
      } else if (ATOMIC.test(name) || (WRITES.test(name) && reading?.watched)) {
        const doubt = ATOMIC.test(name) ? undefined : 'One write is under WATCH, and may have been aborted.';
        ledger.keep(query, ledger.access(query, 'AtomicRMW', subject, site, { changes: fields, doubt }));
        readings.delete(subject.name);
      } else if (WRITES.test(name)) {
        const overwrites = fields.filter((field) => [field, '*', '?'].some((name) => reading?.fields.includes(name)));
        const isUpdate =
          reading && overwrites.length > 0 && !fillsCache(ledger, request, subject, reading.query, query);
        const doubt =
          fields[0] === '?'
            ? 'The spans hide the fields of the hash, so these may have been different ones.'
            : undefined;
        const access = ledger.access(query, 'Write', subject, site, {
          changes: fields,
          overwrites: isUpdate ? overwrites : [],
          doubt,
        });
        ledger.keep(query, {
          ...access,
          read: isUpdate ? reading.access : undefined,
          newValue: name === 'set' && args.length === 2 ? args[1] : undefined,
        });
        if (reading) reading.fields = reading.fields.filter((field) => !fields.includes(field));
      }
    }
  }
  for (const lock of locks.values()) ledger.hold(lock, undefined);
}

/** A miss, a fetch from elsewhere and a SET look like an update, but the value owes nothing to what was read. */
function fillsCache({ trace }: Ledger, request: Request, { name }: Subject, read: Query, write: Query): boolean {
  if (/cache/i.test(name)) return true;
  const expires = /^p?setex\b/i.test(write.text) || commandsOf(write)[0]!.args.length > 3;
  return request.members.slice(0, 4096).some((member) => {
    const span = trace.spanOf(member);
    if (
      span.kind !== Kind.Client ||
      member.start.time < read.node.start.time ||
      member.start.time > write.node.start.time
    )
      return false;
    if (/redis|valkey/.test(firstText(span.attributes(), 'db.system.name', 'db.system') ?? '')) return false;
    return expires || /^\s*select\b/i.test(firstText(span.attributes(), 'db.query.text', 'db.statement') ?? '');
  });
}
