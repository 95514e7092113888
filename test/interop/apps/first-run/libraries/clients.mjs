// For each library, a top-up that loses updates. A comment marks the lines that its spans have to name.
import { readFileSync, rmSync } from 'node:fs';

const { POSTGRES_URL, MYSQL_URL, REDIS_URL } = process.env;

// One connection, so that requests have to wait for it.
const pgPool = async () => new (await import('pg')).Pool({ connectionString: POSTGRES_URL, max: 1 });
const postgresJs = async () => (await import('postgres')).default(POSTGRES_URL, { max: 1 });
const mysqlPool = async (name) => (await import(name)).createPool({ uri: MYSQL_URL, connectionLimit: 1 });

/** Makes a database with the schema, and returns its path. */
async function sqliteFile(name) {
  const file = `${name}.db`;
  rmSync(file, { force: true });
  const connection = new (await import('better-sqlite3')).default(file);
  connection.exec(readFileSync('schema.sql', 'utf8').replace(/^DROP.*/, '')).close();
  return file;
}

async function sequelize(url) {
  const { Sequelize, DataTypes } = await import('sequelize');
  const database = new Sequelize(url, { logging: false, pool: { max: 1 } });
  const Account = database.define('account', { credit: DataTypes.INTEGER }, { timestamps: false });
  return async (id) => {
    const account = await Account.findByPk(id); // sequelize
    await account.update({ credit: account.credit + 1 }); // sequelize
  };
}

async function drizzle(database, table, integer) {
  const { eq } = await import('drizzle-orm');
  const accounts = table('accounts', { id: integer(), credit: integer() });
  return async (id) => {
    const isIt = eq(accounts.id, id);
    const [account] = await database.select().from(accounts).where(isIt); // drizzle
    const credit = account.credit + 1;
    await database.update(accounts).set({ credit }).where(isIt); // drizzle
  };
}

async function knex(client, connection) {
  const options = { client, connection, pool: { min: 0, max: 1 }, useNullAsDefault: true };
  const database = (await import('knex')).default(options);
  return async (id) => {
    const account = await database('accounts').where({ id }).first(); // knex
    const credit = account.credit + 1;
    await database('accounts').where({ id }).update({ credit }); // knex
  };
}

async function typeorm(options) {
  const { DataSource, EntitySchema } = await import('typeorm');
  const columns = { id: { type: Number, primary: true }, credit: { type: Number } };
  const Account = new EntitySchema({ name: 'accounts', columns });
  const source = await new DataSource({ ...options, entities: [Account] }).initialize();
  const accounts = source.getRepository(Account);
  return async (id) => {
    const account = await accounts.findOneBy({ id }); // typeorm
    await accounts.update(id, { credit: account.credit + 1 }); // typeorm
  };
}

async function kysely(dialect) {
  const database = new (await import('kysely')).Kysely({ dialect });
  return async (id) => {
    const [account] = await database.selectFrom('accounts').selectAll().where('id', '=', id).execute(); // kysely
    const credit = account.credit + 1;
    await database.updateTable('accounts').set({ credit }).where('id', '=', id).execute(); // kysely
  };
}

export const clients = {
  async pg() {
    const pool = await pgPool();
    return async (id) => {
      const { rows } = await pool.query('SELECT credit FROM accounts WHERE id = $1', [id]); // pg
      await pool.query('UPDATE accounts SET credit = $1 WHERE id = $2', [rows[0].credit + 1, id]); // pg
    };
  },
  async mysql2() {
    const pool = await mysqlPool('mysql2/promise');
    return async (id) => {
      const [rows] = await pool.query('SELECT credit FROM accounts WHERE id = ?', [id]); // mysql2
      await pool.execute('UPDATE accounts SET credit = ? WHERE id = ?', [rows[0].credit + 1, id]); // mysql2
    };
  },
  async callbacks() {
    const pool = await mysqlPool('mysql2');
    return (id) =>
      new Promise((resolve) => {
        const write = (_, rows) =>
          pool.query('UPDATE accounts SET credit = ? WHERE id = ?', [rows[0].credit + 1, id], resolve); // callbacks
        pool.query('SELECT credit FROM accounts WHERE id = ?', id, write); // callbacks
      });
  },
  'sequelize on pg': () => sequelize(POSTGRES_URL),
  'sequelize on mysql2': () => sequelize(MYSQL_URL),
  'sequelize on sqlite3': async () => sequelize(`sqlite:${await sqliteFile('sequelize')}`),
  'knex on pg': () => knex('pg', POSTGRES_URL),
  'knex on mysql2': () => knex('mysql2', MYSQL_URL),
  'knex on sqlite3': async () => knex('sqlite3', { filename: await sqliteFile('knex-callbacks') }),
  'knex on better-sqlite3': async () => knex('better-sqlite3', { filename: await sqliteFile('knex') }),
  'typeorm on pg': () => typeorm({ type: 'postgres', url: POSTGRES_URL, poolSize: 1 }),
  'typeorm on mysql2': () => typeorm({ type: 'mysql', url: MYSQL_URL, poolSize: 1 }),
  'typeorm on better-sqlite3': async () => typeorm({ type: 'better-sqlite3', database: await sqliteFile('typeorm') }),
  async 'drizzle on pg'() {
    const { pgTable, integer } = await import('drizzle-orm/pg-core');
    return drizzle((await import('drizzle-orm/node-postgres')).drizzle(await pgPool()), pgTable, integer);
  },
  async 'drizzle on mysql2'() {
    const { mysqlTable, int } = await import('drizzle-orm/mysql-core');
    return drizzle((await import('drizzle-orm/mysql2')).drizzle(await mysqlPool('mysql2/promise')), mysqlTable, int);
  },
  async 'drizzle on postgres.js'() {
    const { pgTable, integer } = await import('drizzle-orm/pg-core');
    return drizzle((await import('drizzle-orm/postgres-js')).drizzle(await postgresJs()), pgTable, integer);
  },
  async 'drizzle on better-sqlite3'() {
    const { sqliteTable, integer } = await import('drizzle-orm/sqlite-core');
    const database = (await import('drizzle-orm/better-sqlite3')).drizzle(await sqliteFile('drizzle'));
    return drizzle(database, sqliteTable, integer);
  },
  async 'postgres.js'() {
    const sql = await postgresJs();
    return async (id) => {
      const [account] = await sql`SELECT credit FROM accounts WHERE id = ${id}`; // postgres.js
      await sql`UPDATE accounts SET credit = ${account.credit + 1} WHERE id = ${id}`; // postgres.js
    };
  },
  kysely: async () => kysely(new (await import('kysely')).PostgresDialect({ pool: await pgPool() })),
  async 'kysely on better-sqlite3'() {
    const database = new (await import('better-sqlite3')).default(await sqliteFile('kysely'));
    return kysely(new (await import('kysely')).SqliteDialect({ database }));
  },
  async prisma() {
    const [{ PrismaClient }, { PrismaPg }] = [await import('@prisma/client'), await import('@prisma/adapter-pg')];
    const { accounts } = new PrismaClient({ adapter: new PrismaPg({ connectionString: POSTGRES_URL, max: 1 }) });
    return async (id) => {
      const account = await accounts.findUnique({ where: { id } }); // prisma
      await accounts.update({ where: { id }, data: { credit: account.credit + 1 } }); // prisma
    };
  },
  async ioredis() {
    const redis = new (await import('ioredis')).Redis(REDIS_URL);
    await redis.ping();
    return async (id) => {
      const credit = await redis.get(`credit:${id}`); // ioredis
      await redis.set(`credit:${id}`, Number(credit) + 1); // ioredis
    };
  },
  async redis() {
    const redis = await (await import('redis')).createClient({ url: REDIS_URL }).connect();
    return async (id) => {
      const credit = await redis.get(`credit:${id}`); // redis
      await redis.set(`credit:${id}`, String(Number(credit) + 1)); // redis
    };
  },
};
