import { Socket } from 'node:net';
import { DatabaseError, escapeIdentifier, Pool, type PoolClient, TypeOverrides, types } from 'pg';
import { waitBriefly } from '../../util/timeout.js';
import { codeOf, messageOf, UserError } from '../../util/errors.js';
import { connectFirst, connectionAttempts, type ConnectionSettings } from '../../util/postgres-tls.js';
import type { Engine, Sql } from '../engine.js';
import { type PostgresLocation, StoreUnavailable } from '../store.js';
import { migrate } from './migrations.js';
import { PostgresSql } from './session.js';

/** Two bridges wrote the same trace at once, or deadlocked. The loser finds the other's rows on its next attempt. */
const CONFLICT = /^(23505|40001|40P01)$/;
const ATTEMPTS = 5;
/** The server refuses the data itself, and would do so again. */
const BAD_DATA = /^(22|54)/;
/** A wrong password, a missing database or right, or a table in the way: waiting fixes none of them. */
const BAD_SETTING = /^(28|3D|42)/;

/** A store that many bridges share. Every setting is local to its transaction, as a connection pooler needs. */
export class PostgresEngine implements Engine {
  /** A pool for each setting that the URL's sslmode allows. The one that connected last comes first. */
  private pools: Pool[];
  private readonly label: string;
  private readonly sockets = new Set<Socket>();
  private hasConnected = false;
  private migrated: Promise<void> | undefined;

  /** A server that is down must not keep the bridge from starting: what it is sent waits on disk. */
  static async open(location: PostgresLocation): Promise<PostgresEngine> {
    const engine = new PostgresEngine(location);
    try {
      await engine.migrate();
    } catch (error) {
      const isSetting = error instanceof DatabaseError && BAD_SETTING.test(error.code ?? '');
      if (!isSetting && !(error instanceof UserError)) return engine;
      await engine.close();
      throw isSetting ? new UserError(`Cannot open the store in ${engine.label}: ${error.message}.`) : error;
    }
    return engine;
  }

  private constructor(private readonly location: PostgresLocation) {
    const { host, pathname } = new URL(location.url);
    this.label = `PostgreSQL at ${host}${pathname}`;
    this.pools = connectionAttempts(location.url).map((settings) => this.newPool(settings));
  }

  private newPool(settings: ConnectionSettings): Pool {
    const parsers = new TypeOverrides();
    parsers.setTypeParser(types.builtins.INT8, Number);
    const pool = new Pool({
      ...settings,
      fallback_application_name: 'raceway-bridge',
      types: parsers,
      max: 4,
      keepAlive: true,
      connectionTimeoutMillis: 10_000,
      query_timeout: 120_000,
      stream: () => {
        const socket: Socket = new Socket().once('close', () => this.sockets.delete(socket));
        this.sockets.add(socket);
        return socket;
      },
    });
    // A connection that breaks fails its next query too, which is where that is handled.
    return pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));
  }

  private connect(): Promise<PoolClient> {
    return connectFirst(this.pools, async (pool) => {
      const client = await pool.connect();
      if (this.pools[0] !== pool) this.pools = this.pools.toReversed();
      return client;
    });
  }

  write<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.attempt('READ COMMITTED', work);
  }

  read<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.attempt('REPEATABLE READ READ ONLY', work);
  }

  /** Each call tries again, so that a bridge which is sent nothing still becomes ready. */
  unreached(): string | undefined {
    if (this.hasConnected) return undefined;
    if (!this.pools[0]!.ending) this.migrate().catch(() => undefined);
    return `${this.label} has not been reached yet`;
  }

  /** That is autovacuum's work. */
  reclaim(): Promise<boolean> {
    return Promise.resolve(false);
  }

  async close(): Promise<void> {
    if (!this.pools[0]!.ending) await waitBriefly(Promise.all(this.pools.map((pool) => pool.end())));
    for (const socket of this.sockets) socket.destroy();
  }

  private migrate(): Promise<void> {
    this.migrated ??= this.transaction('READ COMMITTED', async (sql) => {
      await sql.lockShared();
      await migrate(sql.client, this.location.schema, this.label);
    }).then(() => void (this.hasConnected = true));
    this.migrated.catch(() => (this.migrated = undefined));
    return this.migrated;
  }

  private async attempt<T>(isolation: string, work: (sql: Sql) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        await this.migrate();
        return await this.transaction(isolation, work);
      } catch (error) {
        const code = codeOf(error) ?? '';
        if (CONFLICT.test(code) && attempt < ATTEMPTS) continue;
        const isServers = error instanceof DatabaseError && !BAD_DATA.test(code);
        if (!isServers && !isNetworks(error) && !(error instanceof UserError)) throw error;
        throw new StoreUnavailable(`${this.label}: ${messageOf(error)}`);
      }
    }
  }

  private async transaction<T>(isolation: string, work: (sql: PostgresSql) => Promise<T>): Promise<T> {
    const { schema } = this.location;
    const client = await this.connect();
    let isSound = true;
    try {
      // A bridge that freezes must not keep the store's lock from the others.
      await client.query(`
        BEGIN ISOLATION LEVEL ${isolation};
        SET LOCAL search_path TO ${escapeIdentifier(schema)};
        SET LOCAL idle_in_transaction_session_timeout TO '60s'`);
      const result = await work(new PostgresSql(client, schema));
      await client.query('COMMIT');
      return result;
    } catch (error) {
      isSound = !isNetworks(error) && (await rollBack(client));
      throw error;
    } finally {
      client.release(!isSound);
    }
  }
}

/** The driver's own errors are plain errors. */
const isNetworks = (error: unknown) => error instanceof AggregateError || (error as object).constructor === Error;

function rollBack(client: PoolClient): Promise<boolean> {
  return client.query('ROLLBACK').then(
    () => true,
    () => false,
  );
}
