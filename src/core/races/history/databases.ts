import { append } from '../../multimap.js';
import { Mark } from '../../otlp/marks.js';
import type { Statement } from '../evidence/statement.js';
import type { Evidence } from '../evidence/statements.js';
import { isRefusal } from '../evidence/status.js';
import type { Trace } from '../evidence/trace.js';
import type { Rules } from '../race.js';
import type { Observed } from './access.js';
import { Recorder } from './recorder.js';
import { recordMongodb } from './engines/mongodb.js';
import { recordRedis } from './engines/redis.js';
import { recordSql } from './engines/sql.js';

/** Works out what each request read, locked and wrote, from ordinary database spans. docs/databases.md has the rules. */
export function recordDatabases(trace: Trace, { statements }: Evidence, rules: Rules, into: Observed): void {
  for (const [request, own] of statements) {
    const recorder = new Recorder(trace, request, rules, into);
    const touched = byDatabase(own).map((some) => adapterOf(some[0]!)(recorder, some));
    recorder.finish();

    if (!(trace.spanOf(request.entry).marks & Mark.Database)) into.requests.push(request);
    else if (touched.includes(true))
      into.gaps.push({ cause: 'no-request', instrumentation: own[0]!.instrumentation, service: own[0]!.service });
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
