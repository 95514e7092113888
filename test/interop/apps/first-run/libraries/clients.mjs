// For each library, a top-up that loses updates. A comment marks the lines that its spans have to name.
const { POSTGRES_URL, MYSQL_URL, REDIS_URL } = process.env;

// One connection, so that requests have to wait for it.
const pgPool = async () => new (await import('pg')).Pool({ connectionString: POSTGRES_URL, max: 1 });
const mysqlPool = async (name) => (await import(name)).createPool({ uri: MYSQL_URL, connectionLimit: 1 });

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
  const database = (await import('knex')).default({ client, connection, pool: { min: 0, max: 1 } });
  return async (id) => {
    const account = await database('accounts').where({ id }).first(); // knex
    const credit = account.credit + 1;
    await database('accounts').where({ id }).update({ credit }); // knex
  };
}

async function typeorm(type, url) {
  const { DataSource, EntitySchema } = await import('typeorm');
  const columns = { id: { type: Number, primary: true }, credit: { type: Number } };
  const Account = new EntitySchema({ name: 'accounts', columns });
  const source = await new DataSource({ type, url, entities: [Account], poolSize: 1 }).initialize();
  const accounts = source.getRepository(Account);
  return async (id) => {
    const account = await accounts.findOneBy({ id }); // typeorm
    await accounts.update(id, { credit: account.credit + 1 }); // typeorm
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
  'knex on pg': () => knex('pg', POSTGRES_URL),
  'knex on mysql2': () => knex('mysql2', MYSQL_URL),
  'typeorm on pg': () => typeorm('postgres', POSTGRES_URL),
  'typeorm on mysql2': () => typeorm('mysql', MYSQL_URL),
  async 'drizzle on pg'() {
    const { pgTable, integer } = await import('drizzle-orm/pg-core');
    return drizzle((await import('drizzle-orm/node-postgres')).drizzle(await pgPool()), pgTable, integer);
  },
  async 'drizzle on mysql2'() {
    const { mysqlTable, int } = await import('drizzle-orm/mysql-core');
    return drizzle((await import('drizzle-orm/mysql2')).drizzle(await mysqlPool('mysql2/promise')), mysqlTable, int);
  },
  async kysely() {
    const { Kysely, PostgresDialect } = await import('kysely');
    const database = new Kysely({ dialect: new PostgresDialect({ pool: await pgPool() }) });
    return async (id) => {
      const [account] = await database.selectFrom('accounts').selectAll().where('id', '=', id).execute(); // kysely
      const credit = account.credit + 1;
      await database.updateTable('accounts').set({ credit }).where('id', '=', id).execute(); // kysely
    };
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
