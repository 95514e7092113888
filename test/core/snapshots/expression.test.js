import { expect, it } from 'vitest';
import { Breaker } from '../../../src/sdk/snapshots/limits.js';
import { copyVariables } from '../../../src/sdk/snapshots/variables.js';
import { parseCondition, parseTemplate } from '../../../src/core/snapshots/expression.js';

const variables = {
  order: { total: 12_000, items: ['a', 'b'], note: null },
  name: 'ada',
  big: 5n,
  seats: new Map([[3, 'taken']]),
};

it.each([
  ['order.total > 10000', true],
  ['order.total > 10000 && name != "ada"', false],
  ['!(order.total / 2 - 1 >= 6000) || false', true],
  ['order.items.length == 2 && order.items[1] == "b" && name.length == 3', true],
  ['order.note == null && missing.deeply.so == null', true],
  ['big * 2 == 10 && -big < 0 && seats[3] == "taken"', true],
  ['order.total == "12000" || order.note < 1 || order > 1', false],
  ['order.constructor || order.__proto__ || name.toString', false],
  [' ', true],
])('the condition %s is %s', (text, holds) => expect(parseCondition(text)(variables)).toBe(holds));

it.each([
  ['process.exit(1)', 'it may call no function'],
  ['a; b', 'it must be one expression'],
  ['a = 1', 'Unexpected "="'],
  ['a | 1', 'the operator | is not supported'],
  ['('.repeat(501), 'longer than 500'],
])('refuses %s', (text, cause) => expect(() => parseCondition(text)).toThrow(cause));

it('fills in a template', () => {
  expect(parseTemplate('{name} has {order.items}, {order.total / 100} due, {nope}')(variables)).toBe(
    'ada has ["a","b"], 120 due, undefined',
  );
});

it('calls no getter, trap or conversion of the program', () => {
  const called = [];
  const note = (name) => () => called.push(name);
  const sly = Object.defineProperty(
    { valueOf: note('valueOf'), toString: note('toString'), toJSON: note('toJSON') },
    'x',
    { get: note('get'), enumerable: true },
  );
  const given = {
    sly,
    proxy: new Proxy(
      {},
      {
        get: note('trap'),
        ownKeys: note('keys'),
        getOwnPropertyDescriptor: note('own'),
        getPrototypeOf: note('proto'),
      },
    ),
  };
  expect(parseCondition('sly.x || sly + 1 || sly == 1 || proxy.a || sly[sly]')(given)).toBe(false);
  expect(copyVariables(given, 3, 1000)).toMatchObject({ sly: { x: '[getter]' }, proxy: '[proxy]' });
  expect(called).toEqual([]);
});

it('bounds and scrubs variables, a secret across the cut included', () => {
  const given = {
    deep: { a: { b: { c: 1 } } },
    long: `${'x '.repeat(124)}4111111111111111`,
    password: 'hunter2',
    wide: Array(50).fill('y'.repeat(200)),
    n: null,
  };
  expect(copyVariables(given, 3, 1000)).toEqual({
    deep: { a: { b: { c: 1 } } },
    long: `${'x '.repeat(124)}[REDACTE…`,
    password: '[REDACTED:password]',
    wide: '[too large]',
    n: null,
  });
  expect(copyVariables(given, 2, 1000).deep).toEqual({ a: { b: '[object]' } });
});

it('pauses for five minutes after three failures within one', () => {
  const breaker = new Breaker();
  for (const time of [0, 30_000, 61_000]) breaker.fail(time);
  expect(breaker.pausedUntil).toBe(-Infinity);
  breaker.fail(62_000);
  expect(breaker.pausedUntil).toBe(362_000);
});
