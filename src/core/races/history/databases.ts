import { append } from '../../multimap.js';
import { Mark } from '../../otlp/marks.js';
import type { Statement } from '../evidence/statement.js';
import { statementsIn } from '../evidence/statements.js';
import type { Trace } from '../evidence/trace.js';
import type { Rules } from '../race.js';
import type { Observed } from './access.js';
import { Recorder } from './recorder.js';
import { recordMongodb } from './engines/mongodb.js';
import { recordRedis } from './engines/redis.js';
import { recordSql } from './engines/sql.js';

/** Replies that refuse for what was read. The others are about who asks, or about a row that is not there. */
const REFUSAL = /^4(?!0[13457])\d\d$/;

/** Works out what each request read, locked and wrote, from ordinary database spans. docs/databases.md has the rules. */
export function recordDatabases(trace: Trace, rules: Rules, into: Observed): void {
  const { statements, unread } = statementsIn(trace);
  for (const gap of unread) into.gaps.push(gap);
  for (const [request, own] of statements) {
    const recorder = new Recorder(trace, request, rules, into);
    const touched = byDatabase(own).map((some) => adapterOf(some[0]!)(recorder, some));
    recorder.finish();

    if (!(trace.spanOf(request.entry).marks & Mark.Database)) into.requests.push(request);
    else if (touched.includes(true))
      into.gaps.push({ cause: 'no-request', instrumentation: own[0]!.instrumentation, service: recorder.service });
    const shape = recorder.lastCheck?.shape;
    if (shape && isRefusal(recorder.status())) into.refusals.push({ request, shape });
  }
}

const adapterOf = ({ engine }: Statement) =>
  engine === 'redis' ? recordRedis : engine === 'mongodb' ? recordMongodb : recordSql;

/** A transaction of MongoDB may span databases, and is committed in `admin`. */
const groupOf = ({ engine, database }: Statement) => (engine === 'mongodb' ? engine : `${engine} ${database}`);

function byDatabase(statements: Statement[]): Statement[][] {
  const { engine, database } = statements[0]!;
  if (statements.every((other) => other.engine === engine && other.database === database)) return [statements];
  const groups = new Map<string, Statement[]>();
  for (const statement of statements) append(groups, groupOf(statement), statement);
  return [...groups.values()];
}

function isRefusal({ http, grpc }: { http: string; grpc: string }): boolean {
  return REFUSAL.test(http) || /^(6|8|9|ALREADY_EXISTS|RESOURCE_EXHAUSTED|FAILED_PRECONDITION)$/.test(grpc);
}
