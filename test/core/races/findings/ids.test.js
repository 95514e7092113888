import { describe, expect, it } from 'vitest';
import { lostUpdate, read, request, span, write } from '../../../support/notation.js';
import { marked, onRoute, query, READ, resultOf, running, twice, WRITE } from '../statements.js';

function racing(at, { route, service = 'shop', line, readAt = 9, name, more }) {
  const where = (number) => ({
    ...(line && { 'code.file.path': 'stock.js', 'code.line.number': number, 'code.function.name': name }),
    ...more,
  });
  const statements = [marked(READ, where(readAt)), marked(WRITE, where(line))];
  return [at, at + 4].map((start) => onRoute(route, running('postgresql', start, statements)).on(service));
}

const resultAt = (places, options) =>
  resultOf(
    places.flatMap((place, index) => racing(1000 * index, place)),
    options,
  );
const findingsAt = async (places, options) => (await resultAt(places, options)).findings;
const idAt = async (place) => (await findingsAt([{ route: '/buy', ...place }]))[0].id;
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

describe('a finding is one bug', () => {
  it.each([
    ['two routes', [{ route: '/buy' }, { route: '/return' }], 2],
    ['two services', [{ route: '/buy' }, { route: '/buy', service: 'till' }], 2],
    [
      'two functions in one route',
      ['reserve', 'sell'].map((name, line) => ({ route: '/buy', line: line + 1, name })),
      2,
    ],
    ['one function in two routes', ['/buy', '/return'].map((route) => ({ route, line: 1, name: 'move' })), 1],
    ['one line in two routes', ['/buy', '/return'].map((route) => ({ route, line: 1 })), 1],
    [
      'two lines without a function in two routes',
      ['/buy', '/return'].map((route, line) => ({ route, line: line + 1 })),
      2,
    ],
    [
      'two routes that share a helper',
      ['/buy', '/return'].map((route) => ({ route, line: 1, readAt: 1, name: 'run' })),
      2,
    ],
    ['one route twice', [{ route: '/buy' }, { route: '/buy' }], 1],
  ])('with the same statements in %s', async (_, places, count) => {
    expect(new Set((await findingsAt(places)).map(({ id }) => id)).size).toBe(count);
  });

  it('in a middleware under 40 routes, which it lists', async () => {
    const routes = times(40, (index) => `/${'abcdefgh'[index % 8]}/${'vwxyz'[index >> 3]}`);
    const visit = (route, at) => onRoute(route, running('postgresql', at, [READ, WRITE]));
    const pairs = routes.flatMap((a, index) => routes.slice(index + 1).map((b) => [a, b]));
    const { findings } = await resultOf(pairs.flatMap(([a, b], at) => [visit(a, 1000 * at), visit(b, 1000 * at + 4)]));
    expect(findings).toMatchObject([{ count: 780, routes: routes.map((route) => `POST ${route}`).sort() }]);
    const { predictions } = await resultOf(routes.map((route, at) => visit(route, 1000 * at)));
    expect(predictions).toMatchObject([{ id: findings[0].id, routes: findings[0].routes }]);
  });

  const word = (index) => [...index.toString(7)].map((digit) => 'klmnopq'[digit]).join('');
  const inRedis = (name) => ['redis', [`GET ${name}`, `SET ${name} 5`]];
  const inTable = (name) => ['postgresql', [READ, WRITE].map((text) => text.replace('stock', name))];

  it.each([
    ['the last part of a key', (index) => inRedis(`shop:stock:${word(index)}`), 'shop:stock:*'],
    ['the first part of a key', (index) => inRedis(`${word(index)}:7:stock`), '*:*:stock'],
    ['both ends of a key', (index) => inRedis(`${word(index)}:stock:${word(index + 3)}`), '*:stock:*'],
    ['the end of a key without parts', (index) => inRedis(`stock-${word(index)}`), 'stock-*'],
    ['the number of a table', (index) => inTable(`cards_${index}`), 'shop.cards_0[id=*]'],
    ['the schema', (index) => inTable(`${word(index)}.cards`), 'shop.k.cards[id=*]'],
  ])('whatever %s is', async (_, statementsOf, pattern) => {
    const requests = times(60, (index) =>
      [0, 4].map((lag) => running(statementsOf(index)[0], 1000 * index + lag, statementsOf(index)[1])),
    );
    expect(await resultOf(requests.flat())).toMatchObject({ findings: [{ pattern, count: 60 }], predictions: [] });
    expect((await resultOf(requests.map(([first]) => first))).predictions).toHaveLength(1);
  });

  it('but five keys that differ in all their words are five', async () => {
    const keys = ['stock', 'balance', 'quota', 'seats', 'credits'].map((name) => inRedis(`${name}:7`)[1]);
    const requests = keys.flatMap((commands, at) => [0, 4].map((lag) => running('redis', 1000 * at + lag, commands)));
    expect((await resultOf(requests)).findings).toHaveLength(5);
  });

  describe('in a declared variable with a name in it', () => {
    const topUp = (index) =>
      [0, 4].map((lag) => {
        const [at, variable] = [1000 * index + lag, `balances.${word(index)}`];
        return request(at, at + 99, read(at + 10, variable, 1), write(at + 50, variable, 2));
      });

    it('once the name is seen to vary, and not before', async () => {
      expect((await resultOf(times(30, topUp).flat())).findings).toMatchObject([{ pattern: 'balances.*', count: 30 }]);
      expect((await resultOf(times(2, topUp).flat())).findings).toHaveLength(2);
    });

    it('and the id of either form finds the other', async () => {
      const [[one], [all]] = [(await resultOf(topUp(0))).findings, (await resultOf(times(30, topUp).flat())).findings];
      expect([one.former_ids.includes(all.id), all.former_ids.includes(one.id)]).toEqual([true, true]);
    });
  });
});

describe('an id stays the same', () => {
  it('in another database', async () => {
    expect(await idAt({ more: { 'db.namespace': 'test_gw1' } })).toBe(
      await idAt({ more: { 'db.namespace': 'test_gw0' } }),
    );
  });

  it.each(['sell', undefined])('when lines are added above the function %s', async (name) => {
    expect(await idAt({ name, readAt: 30, line: 32 })).toBe(await idAt({ name, readAt: 10, line: 12 }));
  });
});

describe('the line of a finding', () => {
  const locationsOf = async (...requests) => [
    ...new Set((await resultOf(requests)).findings[0].accesses.map(({ location }) => location)),
  ];

  it('is in the function in which the read and the write part ways', async () => {
    const from = (text, ...frames) =>
      marked(text, { 'raceway.frames': [...frames, 'app.js:3 handle'], 'code.file.path': 'store.js' });
    const statements = [
      from(READ, 'store.js:5 load', 'stock.js:20 sell'),
      from(WRITE, 'store.js:9 save', 'stock.js:22 sell'),
    ];
    expect(await locationsOf(...twice('postgresql', statements))).toEqual(['stock.js:20', 'stock.js:22']);
  });

  it('is the nearest method that has a span, where statements have no line', async () => {
    const method = (namespace, name, from, to, ...steps) =>
      span(name, from, to, steps).with({ 'code.namespace': namespace, 'code.function': name });
    const selling = (at) =>
      request(
        at,
        at + 99,
        method(
          'shop.StockController',
          'sell',
          at + 1,
          at + 90,
          method('shop.StockRepository', 'findById', at + 2, at + 9, query('postgresql', READ, at + 3)),
          query('postgresql', WRITE, at + 20),
        ),
      );
    expect(await locationsOf(selling(0), selling(4))).toEqual([
      'shop.StockRepository.findById',
      'shop.StockController.sell',
    ]);
  });
});

describe('an id of version 0.1', () => {
  it('is among the former ids of each finding that it stood for', async () => {
    const findings = await findingsAt([{ route: '/buy' }, { route: '/return' }]);
    expect(findings.map(({ former_ids }) => former_ids[0])).toEqual(['6d6ab769c79b', '6d6ab769c79b']);
  });

  it('still accepts a race, of statements or of declared accesses', async () => {
    const accepted = ['6d6ab769c79b', '46023cb264de'].map((id) => ({ id, reason: id }));
    const { findings } = await resultOf([...racing(1000, { route: '/buy' }), ...lostUpdate()], { accepted });
    expect(findings.map(({ silenced }) => silenced).sort()).toEqual(['46023cb264de', '6d6ab769c79b']);
  });
});

describe('an id that was made from a line or a route', () => {
  it.each([
    ['by its route', {}, 'e1698b2c620f'],
    ['by its route, where the spans now have a line', { line: 12, name: 'sell' }, 'e1698b2c620f'],
    ['by its line', { line: 12, name: 'sell' }, 'e1e1b23c5846'],
  ])('still accepts a race and its prediction, %s', async (_, place, id) => {
    const [requests, accepted] = [() => racing(0, { route: '/buy', ...place }), [{ id, reason: 'known' }]];
    expect((await resultOf(requests(), { accepted })).findings).toMatchObject([{ silenced: 'known' }]);
    expect((await resultOf(requests().slice(0, 1), { accepted })).predictions).toMatchObject([{ silenced: 'known' }]);
  });
});

describe('an id that was named after another of the reads before an insert', () => {
  const replace = (listed) => [
    "DELETE FROM labels WHERE badge_id = 7 AND name = 'new'",
    `SELECT id, name, value FROM labels WHERE badge_id = ${listed}`,
    "INSERT INTO labels (badge_id, name, value) VALUES (7, 'new', 1)",
  ];
  const accepted = [{ id: 'e4f6a1a60213', reason: 'known' }];

  it('still accepts the race', async () => {
    expect((await resultOf(twice('postgresql', replace(7)), { accepted })).findings).toMatchObject([
      { pattern: 'shop.labels[badge_id=*,name=*]', silenced: 'known' },
    ]);
  });

  it('does not accept a race whose new row that read would not have seen', async () => {
    const { findings } = await resultOf(twice('postgresql', replace(8)), { accepted });
    expect(findings.map(({ silenced }) => silenced)).toEqual([undefined]);
  });
});
