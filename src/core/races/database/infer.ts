import { append } from '../../multimap.js';
import type { Observed } from '../history/access.js';
import type { Trace } from '../evidence/trace.js';
import { Ledger } from './ledger.js';
import { queriesOf, type Query } from './queries.js';
import { inferRedis } from './redis.js';
import { inferSql } from './sql.js';

/** Reads accesses, transactions and locks out of ordinary database spans. docs/databases.md has the rules. */
export function inferFromDatabases(trace: Trace, into: Observed): void {
  const ledger = new Ledger(trace, into);
  for (const [request, queries] of queriesOf(trace)) {
    const byDatabase = new Map<string, Query[]>();
    for (const query of queries) append(byDatabase, `${query.engine} ${query.database}`, query);
    for (const own of byDatabase.values()) (own[0]!.engine === 'redis' ? inferRedis : inferSql)(ledger, request, own);
  }
}
