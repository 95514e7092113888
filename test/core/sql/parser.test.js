import { describe, expect, it } from 'vitest';
import { parseSql } from '../../../src/core/sql/statements.js';

const planOf = (sql, engine = 'postgresql') => parseSql(sql, engine)?.commands[0].plan;

/** Each table that a statement touches, with the columns that name its rows and those that come back. */
function tablesIn(sql) {
  const { targets, target } = planOf(sql);
  const keysOf = ({ equalities }) => equalities.map(({ column }) => column);
  return (targets ?? [target]).map((each) => `${each.table}[${keysOf(each)}] ${each.returned}`.trim()).join('; ');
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
    ['select u.a from (t join u on u.id = t.id) left outer join v using (id) where t.id = 1', 't[id]; u[id] a; v[]'],
    ['select t.a from unnest($1) with ordinality x(n), (values (1)) v(n), t group by a having sum(b) > 1', 't[] a'],
    ['select 1 from t join lateral (select b from u where u.id = 1) l on true', 't[]; u[id] b'],
    ['select a from ((select a from t where id = 1) union all (select a from u)) both', 't[id] a; u[] a'],
    ['select a from t where b in (select c from u where d = 1 union select 2)', 't[] a; u[d] c'],
    ['with mine as (select a from t where id = 1) select a from mine', 't[id] a'],
    ['with one as (select 1) update t x set a = 1 from u where x.id = 2 returning b', 't[id] b'],
    ['delete from t where id = $1 returning a', 't[id]'],
    ['insert into t (a) (select a from u where id = 1)', 't[]'],
  ])('reads %s', (sql, tables) => expect(tablesIn(sql)).toBe(tables));

  it('lets multiplication bind before addition, and knows where each value comes from', () => {
    const { assignments } = planOf('update t set a = a - 2 * $1, (b, c) = ($2, null), d = now(), e = default');
    expect(assignments.map(({ column, source, step }) => [column, source, step?.op])).toEqual([
      ['a', 'computed', '-'],
      ['b', 'sent', undefined],
      ['c', 'sent', undefined],
      ['d', 'generated', undefined],
      ['e', 'generated', undefined],
    ]);
  });

  it.each([
    'delete from t using u where u.id = t.id',
    'update t join u on u.id = t.id set t.a = 1',
    'with gone as (delete from t returning *) select * from gone',
    'select a from t except select a from u',
    'insert into t (a) values (1, 2)',
    'insert into t',
    'select a from t where',
    `select ${'('.repeat(7000)}1${')'.repeat(7000)}`,
  ])('leaves alone what it would misread (%#)', (sql) => expect(planOf(sql)).toBeUndefined());
});

describe('statements that differ only in values and comments', () => {
  const valuesIn = (sql, engine = 'postgresql') => {
    const [{ slots, limit }] = parseSql(sql, engine).commands;
    return [...slots, ...(limit ? [limit] : [])].map((slot) => slot.literal ?? slot.position);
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
