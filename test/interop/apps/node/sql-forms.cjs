// Ways to take one item from stock through Sequelize. Each resolves true if it believes that it has.
const { DataTypes, Sequelize, Transaction } = require('sequelize');

module.exports = async function sqlForms(url, pause) {
  const db = new Sequelize(url, { logging: false, pool: { max: 40 } });
  const columns = () => ({ sku: DataTypes.STRING, quantity: DataTypes.INTEGER, note: DataTypes.STRING });
  const Item = db.define('StockItem', columns());
  const Versioned = db.define('VersionedItem', columns(), { version: true });
  const Coupon = db.define('Coupon', { code: DataTypes.STRING });
  const UniqueCoupon = db.define('UniqueCoupon', { code: { type: DataTypes.STRING, unique: true } });
  await db.sync({ force: true });
  for (const model of [Item, Versioned])
    await model.bulkCreate(Array.from({ length: 64 }, (_, at) => ({ sku: `sku-${at + 1}`, quantity: 0 })));

  const table = db.getQueryInterface().quoteIdentifier(Item.tableName);

  async function take(model, where, options = {}) {
    const item = await model.findOne({ where, ...options });
    await pause();
    await item.update({ quantity: item.quantity - 1 }, { transaction: options.transaction });
    return true;
  }
  const isolated = (level) => (id) =>
    db.transaction({ isolationLevel: Transaction.ISOLATION_LEVELS[level] }, (transaction) =>
      take(Item, { id }, { transaction }),
    );
  const claim = (model) => async (id) => {
    const found = await model.findOne({ where: { code: `code-${id}` } });
    await pause();
    if (!found) await model.create({ code: `code-${id}` });
    return false;
  };
  const move = (order) => (id, turn) =>
    db.transaction(async (transaction) => {
      for (const row of order([id, id + 1], turn)) {
        await Item.increment('quantity', { by: row === id ? 1 : -1, where: { id: row }, transaction });
        await pause();
      }
      return false;
    });

  const forms = {
    'read-then-write': (id) => take(Item, { id }),
    'found-by-sku': (id) => take(Item, { sku: `sku-${id}` }),
    async 'bound-values'(id) {
      const [{ quantity }] = await db.query(`SELECT quantity FROM ${table} WHERE id = $1`, {
        bind: [id],
        type: 'SELECT',
      });
      await pause();
      return Boolean(await db.query(`UPDATE ${table} SET quantity = $1 WHERE id = $2`, { bind: [quantity - 1, id] }));
    },
    'read-committed': isolated('READ_COMMITTED'),
    'repeatable-read': isolated('REPEATABLE_READ'),
    serializable: isolated('SERIALIZABLE'),
    'for-update': (id) => db.transaction((transaction) => take(Item, { id }, { transaction, lock: true })),
    'for-update-without-transaction': (id) => take(Item, { id }, { lock: true }),
    'different-rows': (id, turn) => take(Item, { id: id + turn }),
    async 'different-columns'(id, turn) {
      if (turn % 2) return take(Item, { id });
      const item = await Item.findByPk(id);
      await pause();
      await item.update({ note: 'counted' });
      return false;
    },
    async relative(id) {
      const item = await Item.findByPk(id);
      await pause();
      return Boolean(await item.decrement('quantity'));
    },
    async version(id) {
      while (!(await take(Versioned, { id }).catch(() => false)));
      return true;
    },
    'advisory-lock': (id) =>
      db.transaction(async (transaction) => {
        const call = (sql) => db.query(sql, { replacements: [id], transaction });
        if (db.getDialect() === 'postgres') await call('SELECT pg_advisory_xact_lock(?)');
        else await call('SELECT * FROM StockItems WHERE id = ? + 32 FOR UPDATE');
        return take(Item, { id }, { transaction });
      }),
    'rolled-back-to-savepoint': (id) =>
      db.transaction(async (outer) => {
        const undo = (transaction) => take(Item, { id }, { transaction }).then(() => Promise.reject(new Error('undo')));
        return db.transaction({ transaction: outer }, undo).catch(() => false);
      }),
    'check-then-insert': claim(Coupon),
    'unique-index': claim(UniqueCoupon),
    'opposite-order': move((rows, turn) => (turn % 2 ? rows.reverse() : rows)),
    'same-order': move((rows) => rows),
  };

  async function measure() {
    const taken = -((await Item.sum('quantity')) + (await Versioned.sum('quantity')));
    const duplicates = (await Coupon.count()) - (await Coupon.count({ distinct: true, col: 'code' }));
    return { taken, duplicates };
  }
  return { forms, measure };
};
