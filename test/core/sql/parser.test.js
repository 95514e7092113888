import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { builtInScrubber } from '../../../src/core/scrub/plain.js';
import { scrubStatement } from '../../../src/core/scrub/statement.js';
import { meets, withValues } from '../../../src/core/sql/condition.js';
import { MAX_LIST } from '../../../src/core/sql/plan.js';
import { parseSql } from '../../../src/core/sql/statements.js';
import { CORPUS } from './corpus.js';

const commandOf = (sql, engine = 'postgresql') => parseSql(sql, engine)?.commands[0];
const planOf = (sql, engine) => commandOf(sql, engine)?.plan;

/** Each table that a statement touches, with the columns that name its rows and those that come back. */
function tablesIn(sql, engine) {
  const { reads, writes } = planOf(sql, engine);
  const text = ({ table, equalities, returned }) =>
    `${table}[${equalities.map(({ column }) => column)}] ${returned}`.trim();
  return [...writes.map(({ verb, target }) => `${verb} ${text(target)}`), ...reads.map(text)].join('; ');
}

/** The writes of a statement, with each value that was sent, and the step of each that was computed. */
function writesIn(sql, engine) {
  const { plan, slots } = commandOf(sql, engine);
  const valueAt = (slot) => (slot === undefined ? '' : (slots[slot].literal ?? '?'));
  const cell = ({ column, source, slot, step }) =>
    `${column}=${step ? `own${step.op}${valueAt(step.slot)}` : valueAt(slot) || source}`;
  const conflict = ({ columns, assignments, isConditional }) =>
    ` on [${columns}] (${assignments.map(cell)})${isConditional ? ' if' : ''}`;
  const write = ({ verb, target, rows, onConflict }) =>
    `${verb} ${target.table} ${rows.map((row) => `(${row.map(cell)})`).join('')}${onConflict ? conflict(onConflict) : ''}`;
  return plan.writes.map(write).join('; ');
}

describe('the parser', () => {
  it.each([
    ['select t.*, pg_catalog.lower(a) x from s.t where (s.t.b = (2))', 't[b] *,a'],
    ['select distinct on (a) a from t where b between 1 and 2 and c = 3 and d not in (1, 2)', 't[c] a'],
    ['select a from t where not b = 1 and c is not true and (d = 1 or e = 2) and f not like $1', 't[] a'],
    ['select a from t where (b, c) = (1, 2) and d = any(array[1, 2])', 't[b,c,d] a'],
    [`select a from t where b in (${Array(40).fill(1)}) and c = 1`, 't[c] a'],
    ['select case a when 1 then b else c end, d[1], left(e, 1), cast(f as varchar(9)) from t', 't[] a,b,c,d,e,f'],
    ['select extract(year from a), substring(b from 2), row_number() over (partition by c) from t', 't[] a,b,c'],
    ['select filter, t.set, values as over from t where update = 2', 't[update] filter,set,values'],
    ['select u.a from (t join u on u.id = t.id) left outer join v using (id) where t.id = 1', 't[id]; u[id] a; v[id]'],
    ['select t.a from unnest($1) with ordinality x(n), (values (1)) v(n), t group by a having sum(b) > 1', 't[] a'],
    ['select 1 from t join lateral (select b from u where u.id = 1) l on true', 't[]; u[id] b'],
    ['select a from ((select a from t where id = 1) union all (select a from u)) both', 't[id] a; u[] a'],
    ['select a from t where b in (select c from u where d = 1 union select 2)', 't[] a; u[d] c'],
    ['with mine as (select a from t where id = 1) select a from mine', 't[id] a'],
    ['with one as (select 1) update t x set a = 1 from u where x.id = 2 returning x.b', 'update t[id] b; u[]'],
    ['delete from t where id = $1 returning a', 'delete t[id] a'],
    ['insert into t (a) (select a from u where id = 1)', 'insert t[]; u[id] a'],
    ['delete from t using u where u.id = t.id and u.id = 1', 'delete t[id]; u[id]'],
    ['with gone as (delete from t where id = 1 returning *) select * from gone', 'delete t[id] *'],
    ['select a from t where id = 1 except select a from u intersect table v', 't[id] a; u[] a; v[] *'],
    ['with recursive r as (select id from t union select t.id from t, r) select * from r', 't[] id; t[] id'],
    ['select 1 from t where net <<= $1 and id = 1 and tags ?| $2 and name !~* $3', 't[id]'],
    ['select 1 from t, u, v where v.c = u.b and u.b = t.a and t.a = 1', 't[a]; u[b]; v[c]'],
    ['select 1 from t where id = 1 and exists (select 1 from u where u.t = t.id)', 't[id]; u[t]'],
    ['select 1 from t where id in (select t from u where t = 1)', 't[id]; u[t] t'],
    ['select 1 from t left join u on u.t = t.id and u.t = 1 and t.a = 2', 't[]; u[t]'],
    ['select 1 from t left join u on u.id = t.u where u.id = 1', 't[u]; u[id]'],
    ['select 1 from t right join u on u.t = t.id and t.id = 1', 't[id]; u[]'],
    ['select 1 from t join u using (id) where t.id = 1', 't[id]; u[id]'],
    ['select 1 from t where (a = 1 and b = 2) or (a = 3 and c = 4)', 't[a]'],
    ['update t set a = v.a from (values (1, 2), (3, 4)) v(id, a) where t.id = v.id', 'update t[id]'],
  ])('reads %s', (sql, tables) => expect(tablesIn(sql)).toBe(tables));

  it('lets multiplication bind before addition, and knows where each value comes from', () => {
    const [assignments] = planOf('update t set a = a - 2 * $1, (b, c) = ($2, null), d = now(), e = default').writes[0]
      .rows;
    expect(assignments.map(({ column, source, step }) => [column, source, step?.op])).toEqual([
      ['a', 'computed', '-'],
      ['b', 'sent', undefined],
      ['c', 'sent', undefined],
      ['d', 'generated', undefined],
      ['e', 'generated', undefined],
    ]);
  });

  it.each([
    'update t set a = 1, b',
    'update t set a = case when b then 1',
    'update t set a = 1 where b = c...',
    'delete t',
    `with c0 as (select a from t)${Array.from({ length: 40 }, (_, n) => `, c${n + 1} as (select * from c${n}, c${n})`).join('')} table c40`,
    'call transfer(1, 2)',
    `select 1 from ${Array(600).fill('t')}`,
    'insert into t',
    'select a from t where',
    `select ${'('.repeat(7000)}1${')'.repeat(7000)}`,
  ])('leaves alone what it would misread (%#)', (sql) => expect(planOf(sql)).toBeUndefined());
});

describe('a write', () => {
  it.each([
    ['postgresql', 'insert into t values (1, 2)', 'insert t ()'],
    ['postgresql', 'insert into t default values', 'insert t ()'],
    ['postgresql', 'insert into t (a, b) values (?)', 'insert t (a=sent,b=sent)'],
    ['postgresql', 'insert into t (a, b) select * from u', 'insert t (a=computed,b=computed)'],
    ['postgresql', 'insert into t (a, b) select 1, c from u', 'insert t (a=1,b=computed)'],
    ['sqlite', 'insert into t (a) select 1 union all select 2', 'insert t (a=1)(a=2)'],
    [
      'postgresql',
      'insert into t (a, b) select y, x from (values (1, 2), (3, 4)) v(x, y)',
      'insert t (a=2,b=1)(a=4,b=3)',
    ],
    ['mysql', 'insert t set a = 1, b = now()', 'insert t (a=1,b=generated)'],
    ['postgresql', 'insert into t (a) values (1) on conflict on constraint k do nothing', 'insert t (a=1) on [] ()'],
    [
      'postgresql',
      `insert into t (a, n, b) values (1, 2, 3) on conflict (lower(a)) where c
       do update set n = t.n + excluded.n, b = excluded.b where t.b < 9`,
      'insert t (a=1,n=2,b=3) on [a] (n=own+2,b=3) if',
    ],
    [
      'mysql',
      'insert into t (a, n) values (1, 2) on duplicate key update n = n - values(n)',
      'insert t (a=1,n=2) on [] (n=own-2)',
    ],
    ['mysql', 'insert into t (n) values (2) as new on duplicate key update n = new.n', 'insert t (n=2) on [] (n=2)'],
    ['mysql', 'insert ignore into t (a) value (1)', 'insert t (a=1) on [] ()'],
    ['mysql', 'replace t (a) values (1)', 'insert t (a=1) on [] (a=1)'],
    ['sqlite', 'insert or replace into t (a) values (1)', 'insert t (a=1) on [] (a=1)'],
    ['sqlite', 'insert or abort into t (a) values (1)', 'insert t (a=1)'],
    [
      'mysql',
      'update t join u on u.t = t.id set u.n = u.n + 1, t.n = u.n + 2',
      'update t (n=computed); update u (n=own+1)',
    ],
    ['mysql', 'update low_priority t, u set u.a = 1 where u.t = t.id', 'update u (a=1)'],
    ['mysql', 'delete x, u.* from t x left join u on u.t = x.id join v', 'delete t (); delete u ()'],
    ['mysql', 'delete from x using t as x join u', 'delete t ()'],
    ['mysql', 'update t set n = n? where id = ?', 'update t (n=own*?)'],
    ['mysql', 'update t set n = n?', 'update t (n=own*?)'],
    [
      'postgresql',
      'update t set (a, b) = (select 1, 2), c[1] = 3, d.e = 4',
      'update t (a=computed,b=computed,c=computed,d=computed)',
    ],
    [
      'postgresql',
      `merge into t using (select 1 as id, 2 as n) s on t.id = s.id when matched and t.n = 0 then delete
       when matched then update set n = t.n + s.n when not matched then insert (id, n) values (s.id, s.n)`,
      'delete t (); insert t (id=1,n=2) on [id] (n=own+2)',
    ],
  ])('is read in %s: %s', (engine, sql, writes) => expect(writesIn(sql, engine)).toBe(writes));

  it('has a limited number of rows', () =>
    expect(planOf(`insert into t (a) values ${Array(99).fill('(1)')}`).writes[0].rows).toHaveLength(MAX_LIST));

  it.each([
    ['postgresql', 'insert into t (a) select 1 where not exists (select 1 from t where a = 1)'],
    ['postgresql', 'insert into t (a) (select 1 where not exists (select 1 from t where a = 1))'],
    ['mysql', 'insert into t (a) select 1 from dual where not exists (select * from t where a = 1)'],
    ['mysql', 'insert into t (a) select * from (select 1) x where not exists (select a from t where a = 1) limit 1'],
  ])('depends on its own check in %s: %s', (engine, sql) => {
    expect(writesIn(sql, engine)).toBe('insert t (a=1)');
    expect(planOf(sql, engine)).toMatchObject({
      writes: [{ target: { dependsOnOthers: true } }],
      reads: [{ table: 't', aggregate: { name: 'exists' }, equalities: [{ column: 'a' }] }],
    });
  });
});

describe('a table that is read', () => {
  const propertyOf = (sql, name, engine) => planOf(sql, engine).reads.map((target) => target[name]);
  const exclusive = { shared: false, waits: true };

  it.each([
    ['select 1 from t x, u for no key update of x', [exclusive, undefined]],
    ['select 1 from t, u for update of t for share of u nowait', [exclusive, { shared: true, waits: false }]],
    ['select 1 from t where a in (select a from u) limit 1 for update', [exclusive, undefined]],
    ['with c as (select 1 from t) select 1 from c, (select 1 from u) x for update', [undefined, exclusive]],
    ['select 1 from t lock in share mode', [{ shared: true, waits: true }]],
  ])('has the lock that applies to it: %s', (sql, locks) => expect(propertyOf(sql, 'lock')).toEqual(locks));

  it.each([
    ['select 1 from t limit 5, 6', ['6']],
    ['select 1 from t offset 5 rows fetch next 6 rows only', ['6']],
    ['select 1 from t fetch first row only', ['1']],
    ['select top 6 a from t', ['6']],
    ['select * from (select a from t) x limit 6', ['6']],
    ['select 1 from t where a = (select a from u limit 6)', [undefined, '6']],
  ])('has the limit of its query: %s', (sql, limits) =>
    expect(propertyOf(sql, 'limit').map((slot) => commandOf(sql).slots[slot]?.literal)).toEqual(limits),
  );

  it('knows its descending column, and the names under which its columns come back', () => {
    const sql = 'select x.b as c, u.d, u.e + 1 as f from (select a as b from t) x, u order by u.d desc, c';
    expect(propertyOf(sql, 'descending')).toEqual([undefined, 'd']);
    expect(propertyOf(sql, 'outputs').map(Object.fromEntries)).toEqual([{ a: 'c' }, { d: 'd' }]);
  });

  it('has the aggregate of a query that only wraps it', () =>
    expect(propertyOf('select max(b) from (select a as b from t) x', 'aggregate')).toEqual([
      { name: 'max', column: 'a' },
    ]));

  it.each([
    'update jobs set a = 1 where id in (select id from jobs for update skip locked)',
    'update jobs set a = 1 where id = (select id from jobs limit 1 for update skip locked)',
    'with c as (select id as k from jobs for update skip locked) update jobs set a = 1 from c where c.k = jobs.id',
  ])('is joined to the table that is written: %s', (sql) => {
    const { reads, writes } = planOf(sql);
    expect(reads).toMatchObject([{ lock: { waits: false } }]);
    expect(writes[0].target).toMatchObject({ dependsOnOthers: true, joins: [{ column: 'id', otherColumn: 'id' }] });
    expect(writes[0].target.joins[0].other).toBe(reads[0]);
  });

  it('is not narrowed by the ON of a LEFT JOIN', () =>
    expect(planOf('select 1 from t left join u on u.t = t.id and t.a > 1').reads).toMatchObject([
      { tested: [], conditions: [], dependsOnOthers: false },
      { tested: ['t'], dependsOnOthers: true },
    ]));

  it('takes alternatives for a list', () =>
    expect(propertyOf('select a from t where a = $1 or a in ($2, $3)', 'equalities')).toMatchObject([
      [{ column: 'a', slots: [0, 1, 2] }],
    ]));
});

it('finds calls wherever they stand', () =>
  expect(planOf('with c as (select f($1)) select a from g($2, $3), c where h($4)').calls).toEqual([
    { name: 'f', slots: [0] },
    { name: 'g', slots: [1, 2] },
    { name: 'h', slots: [3] },
  ]));

describe('what is not understood', () => {
  it('is unknown up to the next comma, AND or clause', () => {
    const sql = 'update t set a = b no such 1, c = 2 where d sounds like (select e from u) and id = 3 and f is json';
    expect(writesIn(sql)).toBe('update t (a=computed,c=2)');
    expect(tablesIn(sql)).toBe('update t[id]; u[] e');
  });

  it('neither admits a row nor rules one out', () => {
    const { plan, slots } = commandOf('select 1 from t where a = 1 no such thing and b = 2');
    const condition = withValues({ op: 'AND', args: plan.reads[0].conditions }, (slot) => slots[slot].literal);
    const rowWith = (b) => new Map(Object.entries({ a: '1', b }));
    expect(['2', '3'].map((b) => meets(rowWith(b), condition))).toEqual([undefined, false]);
  });

  it('never throws, whichever words of a statement are lost or exchanged', () => {
    const scrubber = builtInScrubber();
    const words = CORPUS.map((sql) => sql.match(/'[^']*'|[\w$]+|\S/g));
    const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom('', 'password', '?', ...new Set(words.flat()))), {
      maxLength: 4,
    });
    const property = fc.property(fc.constantFrom(...words), edits, (original, changes) => {
      const sql = changes.reduce((all, [at, word]) => all.with(at % all.length, word), original).join(' ');
      expect(() => [parseSql(sql, 'postgresql'), scrubStatement(sql, 'postgresql', scrubber)]).not.toThrow();
    });
    fc.assert(property, { seed: 5, numRuns: 2000 });
  });
});

describe('a mask', () => {
  it.each(['?', '$1', '$?'])('is NULL after IS, and a comment at either end, beside %s', (value) => {
    const sql = `? select a from t where b is ? and c is not ? and id = ${value} ?`;
    expect(planOf(sql).reads).toMatchObject([{ nulls: ['b'], equalities: [{ column: 'id' }], ranged: [] }]);
  });

  it.each([
    ['select 1 from t where a in (?) ? ?', 't[a]'],
    ['select 1 from t, u where t.a = ? and t.a = u.b ?', 't[a]; u[b]'],
    ['select a from t ?', 't[] a'],
    ['delete from t where a = ?; ?', 'delete t[a]'],
  ])('of a comment changes nothing: %s', (sql, tables) => expect(tablesIn(sql)).toBe(tables));

  it('of a comment is no name of a savepoint', () =>
    expect(commandOf('? savepoint one ?')).toEqual({ kind: 'savepoint', name: 'one' }));
});

describe('the isolation level', () => {
  it.each([
    ['mysql', "set session transaction_isolation = 'READ-COMMITTED'", 'read committed', true],
    ['mysql', "set session transaction_isolation = 'SERIALIZABLE'", 'serializable', true],
    ['mysql', "set names utf8, @@session.tx_isolation = 'REPEATABLE-READ', a = 1", 'repeatable read', true],
    ['mysql', "set @@transaction_isolation = 'SERIALIZABLE'", 'serializable', false],
    ['postgresql', "set transaction_isolation = 'repeatable read'", 'repeatable read', false],
    ['postgresql', 'set default_transaction_isolation to serializable', 'serializable', true],
    ['postgresql', 'set session characteristics as transaction isolation level serializable', 'serializable', true],
    ['postgresql', 'set transaction isolation level read uncommitted', 'read committed', false],
  ])('is set in %s by %s', (engine, sql, isolation, forSession) =>
    expect(commandOf(sql, engine)).toEqual({ kind: 'isolation', isolation, forSession }),
  );

  it.each([
    "set global transaction_isolation = 'SERIALIZABLE'",
    'set global transaction isolation level serializable',
    'set session transaction_isolation = ?',
  ])('is not set by %s', (sql) => expect(commandOf(sql, 'mysql')).toEqual({ kind: 'other' }));

  it('has its snapshot at once only if the transaction asks for that', () =>
    expect(
      ['start transaction with consistent snapshot', 'begin'].map((sql) => commandOf(sql, 'mysql').takesSnapshot),
    ).toEqual([true, false]));
});

describe('statements that differ only in values and comments', () => {
  const valuesIn = (sql, engine = 'postgresql') => {
    return commandOf(sql, engine).slots.map((slot) => slot.literal ?? slot.position);
  };

  it('share a plan, and each has its own values', () => {
    const sql = (name, n) =>
      `select a from t where b = '${name}' and c = -${n} and d - ${n} = $1 limit ${n} /* ${n} */`;
    expect(valuesIn(sql('one', 1))).toEqual(['one', '-1', '1', 0, '1']);
    expect(valuesIn(sql("it''s", 22))).toEqual(["it's", '-22', '22', 0, '22']);
    expect(valuesIn(sql('***', 3))).toEqual([undefined, '-3', '3', 0, '3']);
    expect(planOf(sql('x', 4))).toBe(planOf(sql('y', 5)));
  });

  it('are told apart from those that differ in a name, a placeholder or an engine', () => {
    expect(['t1', 't2'].map((table) => tablesIn(`select a from ${table} where b = 1`))).toEqual(['t1[b] a', 't2[b] a']);
    expect(['$1', '$2'].flatMap((bound) => valuesIn(`select a from t where b = ${bound}`))).toEqual([0, 1]);
    expect(['postgresql', 'mysql'].map((engine) => valuesIn('select a from t where b = "c"', engine))).toEqual([
      [],
      ['c'],
    ]);
  });

  it('still turn autocommit on and off', () => {
    const isOn = (value) => parseSql(`set autocommit = ${value}`, 'mysql').commands[0].isOn;
    expect([0, 1].map(isOn)).toEqual([false, true]);
  });
});
