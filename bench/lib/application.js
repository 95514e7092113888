// A made-up rental business: its tables, and the statements that each route runs. No ORM's spelling is chosen yet.
const words = (text) => text.trim().split(/\s+/);

const AREAS = words('fleet booking billing member depot');
const THINGS = words('vehicle contract tariff invoice address coupon review damage driver licence extra schedule');
const COLUMNS = words(`title code status notes amount currency position is_active created_at updated_at valid_from
  valid_until external_ref category description net_price tax_rate quantity display_order region locale archived_at`);
const VERBS = words('view list search quote reserve extend cancel confirm');

/**
 * A statement is `{ verb, table, joins, columns, filters }`. Its first filter names the row. A route is
 * `{ path, writes, steps }`, and its steps are statements.
 */
export function application(random, { routes, reads, lookups, width, joining }) {
  const between = ([low, high]) => low + Math.floor(random() * (high - low + 1));
  const pick = (list) => list[Math.floor(random() * list.length)];
  const some = (list, count) => {
    const rest = [...list];
    return Array.from({ length: count }, () => rest.splice(Math.floor(random() * rest.length), 1)[0]);
  };
  const tables = AREAS.flatMap((area) =>
    THINGS.map((thing) => ({ name: `${area}_${thing}`, columns: ['owner_id', ...some(COLUMNS, between(width))] })),
  );

  function lookup() {
    const table = pick(tables);
    const others = tables.filter((other) => other !== table);
    const joins = random() < joining ? some(others, random() < 0.15 ? 3 : 1) : [];
    const filters = [pick(['id', 'id', 'owner_id']), ...some(table.columns.slice(1), between([0, 1]))];
    return { verb: 'SELECT', table, joins, columns: random() < 0.25 ? [] : table.columns, filters };
  }
  const pool = Array.from({ length: lookups }, lookup);
  // A few statements are in nearly every request, and most are rare.
  const popular = () => pool[Math.floor(random() ** 2 * pool.length)];

  /** Reads a row, and writes it back whole or in part. Some changes also add a row to another table. */
  function change() {
    const table = pick(tables);
    const row = { table, joins: [], columns: table.columns, filters: ['id'] };
    const written = random() < 0.5 ? table.columns : table.columns.slice(1, 2);
    const added = pick(tables);
    return [
      { ...row, verb: 'SELECT', locks: random() < 0.2 },
      { ...row, verb: 'UPDATE', columns: written },
      ...(random() < 0.5 ? [{ verb: 'INSERT', table: added, joins: [], columns: added.columns, filters: [] }] : []),
    ];
  }

  return Array.from({ length: routes }, (_, index) => {
    const steps = Array.from({ length: between(reads) }, popular);
    const changes = index % 4 === 0 ? 0 : 1 + Math.floor(steps.length / 14);
    for (let count = 0; count < changes; count++) steps.splice(between([0, steps.length]), 0, change());
    const path = `/${THINGS[index % THINGS.length]}s/{id}/${VERBS[index % VERBS.length]}`;
    return { path, writes: changes > 0, steps: steps.flat() };
  });
}

/** The text of a statement. `name(table, column)` spells a column or, alone, a table; `bind(column)` spells a value. */
export function spell({ verb, table, joins, columns, filters, locks }, name, bind) {
  const bare = (column) => name({ name: column });
  const where = () => filters.map((column) => `${name(table, column)} = ${bind(column)}`).join(' AND ');
  if (verb === 'INSERT') {
    const values = columns.map((column) => bind(column)).join(', ');
    return `INSERT INTO ${name(table)} (${columns.map(bare).join(', ')}) VALUES (${values}) RETURNING ${bare('id')}`;
  }
  if (verb === 'UPDATE') {
    const changes = columns.map((column) => `${bare(column)} = ${bind(column)}`).join(', ');
    return `UPDATE ${name(table)} SET ${changes} WHERE ${where()}`;
  }
  const all = (from) => ['id', ...from.columns].map((column) => name(from, column));
  const list = columns.length > 0 ? [table, ...joins].flatMap(all).join(', ') : name(table, 'id');
  const joined = joins.map((to) => ` INNER JOIN ${name(to)} ON (${name(table, 'owner_id')} = ${name(to, 'id')})`);
  const ending = filters[0] === 'id' ? 'LIMIT 1' : `ORDER BY ${name(table, 'id')} ASC`;
  return `SELECT ${list} FROM ${name(table)}${joined.join('')} WHERE ${where()} ${ending}${locks ? ' FOR UPDATE' : ''}`;
}
