import { randomUUID } from 'node:crypto';
import { setImmediate as yieldToOthers } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { Background } from '../../../src/cli/prove/background.js';
import { OutputObserver } from '../../../src/cli/prove/observer.js';
import { planRequest } from '../../../src/cli/prove/plan.js';
import { proofParagraph } from '../../../src/cli/prove/proof.js';
import { SpanLog } from '../../../src/cli/prove/span-log.js';
import { judgeByState } from '../../../src/cli/prove/verdict.js';
import { DEFAULT_DETECTION } from '../../../src/core/races/findings/accepted.js';
import { hosts, newClient, serve } from './servers.js';

/**
 * Proves an endpoint that works on plain data. `start` is what a reset restores, and `kept` what it leaves alone.
 * `later` takes writes that happen only once the prover waits, and `idle` runs whenever it does.
 */
async function prove(
  start,
  handle,
  { kept = {}, against, idle, background = new Background(), rounds = 10, print = JSON.stringify } = {},
) {
  const [data, waiting] = [structuredClone(kept), []];
  const url = await serve((request) => handle(data, { path: request.url, later: (write) => waiting.push(write) }));
  const runJobs = () => waiting.splice(0).forEach((write) => write());
  const pause = async (ms) => ms >= 100 && (runJobs(), idle?.(data));
  const reset = async () => (runJobs(), Object.assign(data, structuredClone(start)));
  const client = newClient();
  const words = ['-XPOST', `${url}/a`, ...(against ? ['--against', `${url}/b`] : [])];
  const [trial] = planRequest(words, { client, hosts, reset }).trials;
  const setup = {
    client,
    spans: new SpanLog(0),
    copies: 4,
    rounds,
    isIgnored: () => false,
    show: String,
    pause,
    background,
  };
  const { proof, findings } = await judgeByState(
    trial,
    new OutputObserver(async () => print(data)),
    setup,
    DEFAULT_DETECTION,
  );
  return { ...proof, finding: findings[0], text: proofParagraph(proof, 200) };
}

async function topUp(data) {
  const { credit } = data;
  await yieldToOthers();
  data.credit = credit + 10;
}

/** Returns whether the write went through. */
async function topUpIfUnchanged(data) {
  const { credit } = data;
  await yieldToOthers();
  return data.credit === credit && Boolean((data.credit += 10));
}

describe('proves', () => {
  it('a lost update, with the two states', async () => {
    const { outcome, finding } = await prove({ credit: 100 }, topUp);
    expect(outcome).toBe('proven');
    expect(finding).toMatchObject({ type: 'lost-update', confidence: 'confirmed', variable: 'credit' });
    expect(finding.explanation).toMatch(/^4 requests in turn leave credit = 140\. At once they left 1[123]0\./);
  });

  it('a lost update of a number that the reset leaves alone', async () => {
    const { states } = await prove({}, topUp, { kept: { credit: 0 } });
    expect(states).toMatchObject([
      { in_turn: 'credit 40 higher', at_once: expect.stringMatching(/^credit [123]0 higher/) },
    ]);
  });

  it('a lost update in lines of text that also hold the time', async () => {
    const print = ({ credit }) => ` alice | ${credit} | ${new Date().toISOString()}\n bob | 5 | never\n(2 rows)`;
    expect((await prove({ credit: 100 }, topUp, { print })).states).toMatchObject([{ in_turn: 'column 2 = 140' }]);
  });

  it('a lost update of a row that the first request creates', async () => {
    const { states } = await prove({ lines: [{ id: 0, quantity: 5 }] }, async ({ lines }) => {
      const line = lines[1] ?? (lines[1] = { id: randomUUID(), quantity: 0 });
      const { quantity } = line;
      await yieldToOthers();
      line.quantity = quantity + 1;
    });
    expect(states).toMatchObject([{ in_turn: 'lines.quantity = 4' }]);
  });

  it('a subscription that was extended too little', async () => {
    const { states } = await prove({ until: Date.now() + 10 * 86_400_000 }, async (data) => {
      const { until } = data;
      await yieldToOthers();
      data.until = until + 30 * 86_400_000;
    });
    expect(states).toMatchObject([{ in_turn: 'until = ‹in 130 days›' }]);
  });

  const buy = (take) => async (data) => {
    const { stock } = data;
    if (stock < 1) return 409;
    await yieldToOthers();
    take(data, stock);
  };

  it('overselling', async () => {
    const { states, replies } = await prove(
      { stock: 1 },
      buy((data) => data.stock--),
    );
    expect(states).toMatchObject([{ in_turn: 'stock = 0', at_once: expect.stringMatching(/^stock = -[123]$/) }]);
    expect(replies.in_turn).toBe('1 × 200, 3 × 409');
  });

  it('the last item sold twice, although the stock ends at 0 either way', async () => {
    const { states } = await prove(
      { stock: 1 },
      buy((data, stock) => (data.stock = stock - 1)),
    );
    expect(states).toMatchObject([{ in_turn: 'stock = 0 with 1 accepted' }]);
  });

  it('the last item sold twice, beside a counter of all requests', async () => {
    const sell = buy((data, stock) => (data.stock = stock - 1));
    const { states } = await prove({ hits: 0, stock: 1 }, (data) => (data.hits++, sell(data)));
    expect(states).toMatchObject([{ in_turn: 'stock = 0 with 1 accepted' }]);
  });

  it('a row that was created twice', async () => {
    const { states } = await prove({ users: [] }, async ({ users }) => {
      if (users.length > 0) return 200;
      await yieldToOthers();
      users.push({ id: randomUUID(), name: 'alice' });
      return 201;
    });
    expect(states).toMatchObject([{ in_turn: '1 new row in users' }]);
  });

  it.each([
    ['is reset', { invoices: [] }, {}],
    ['is not reset', {}, { invoices: [] }],
  ])('a number given out twice, in a table that %s', async (_, start, kept) => {
    const issue = async ({ invoices }) => {
      const number = `INV-${invoices.length + 1}`;
      await yieldToOthers();
      invoices.push({ id: invoices.length + 1, number });
    };
    const { states } = await prove(start, issue, { kept });
    expect(states).toMatchObject([{ at_once: expect.stringMatching(/^invoices.number = .*(INV-\d+), \1/) }]);
  });

  it('two different requests that overwrite each other, against both orders', async () => {
    const save = async (data, { path }) => {
      const user = { ...data.user, ...(path === '/a' ? { name: 'new' } : { city: 'new' }) };
      await yieldToOthers();
      data.user = user;
    };
    const { states } = await prove({ user: { name: 'old', city: 'old' } }, save, { against: true });
    expect(states.map(({ order }) => order)).toEqual(['POST /a and then POST /b', 'POST /b and then POST /a']);
  });

  it('rows that are deleted and inserted again, although in turn nothing seems to change', async () => {
    const { states } = await prove({ tags: ['new'] }, async (data) => {
      data.tags = [];
      await yieldToOthers();
      data.tags.push('new');
    });
    expect(states).toMatchObject([{ in_turn: 'no new rows in tags', at_once: expect.stringMatching(/^[123] new/) }]);
  });

  it('a counter that rises once in turn, although the reset leaves it alone', async () => {
    const claim = async (data) => {
      if (data.isClaimed) return 409;
      await yieldToOthers();
      data.isClaimed = true;
      data.mails++;
    };
    const { states } = await prove({ isClaimed: false }, claim, { kept: { mails: 0 } });
    expect(states).toMatchObject([
      { in_turn: 'mails 1 higher', at_once: expect.stringMatching(/^mails [234] higher/) },
    ]);
  });

  it('a slug that is repeated among rows of another sort', async () => {
    const publish = async (data) => {
      const taken = data.posts.filter(({ slug }) => slug.startsWith('same')).length;
      await yieldToOthers();
      data.posts.push({ id: ++data.sequence, slug: taken ? `same-${taken + 1}` : 'same' });
      data.posts.push({ id: ++data.sequence, slug: `${data.sequence}-revision` });
    };
    const print = ({ posts }) => JSON.stringify({ posts });
    const { differs } = await prove({ posts: [] }, publish, { kept: { sequence: 0 }, print });
    expect(differs).toEqual(['posts.slug']);
  });

  it('a grant that is both approved and denied', async () => {
    const decide = async (data, { path }) => {
      if (data.status !== 'pending') return 409;
      await yieldToOthers();
      data.status = path === '/a' ? 'approved' : 'denied';
    };
    const { states } = await prove({ status: 'pending' }, decide, { against: true });
    expect(states[0].at_once).toMatch(/with 2 accepted$/);
  });

  it('a seat that two users both win', async () => {
    const book = async ({ seat }, { path }) => {
      if (seat.user_id !== null) return 409;
      await yieldToOthers();
      seat.user_id = path === '/a' ? 1 : 2;
    };
    expect((await prove({ seat: { user_id: null } }, book, { against: true })).differs).toEqual(['seat.user_id']);
  });

  it('a lost update of a column that another operation writes late', async () => {
    const background = new Background();
    await prove({ credit: 100 }, (data, { later }) => void later(() => (data.credit += 10)), { background, rounds: 1 });
    const logged = (data) => (data.log.push({ id: data.log.length }), topUp(data));
    expect((await prove({ credit: 100, log: [] }, logged, { background })).differs).toEqual(['credit']);
  });

  it('an order that pays for one cart and ships another', async () => {
    const shop = async (data, { path }) => {
      if (path === '/b') return void (await yieldToOthers(), data.cart++);
      const paid = data.cart;
      await yieldToOthers().then(yieldToOthers).then(yieldToOthers);
      data.orders.push({ paid, shipped: data.cart });
    };
    expect((await prove({ cart: 1, orders: [] }, shop, { against: true })).outcome).toBe('proven');
  });
});

const proveOnce = (start, handle, options) => prove(start, handle, { rounds: 1, ...options });

describe('does not accuse', () => {
  const expectCleared = ({ outcome, compared, finding }) => {
    expect({ outcome, finding }).toEqual({ outcome: 'not reproduced', finding: undefined });
    expect(compared).not.toEqual([]);
  };

  it('a mutex in the process, and says how hard it tried', async () => {
    let last = Promise.resolve();
    const result = await proveOnce({ credit: 100 }, (data) => (last = last.then(() => topUp(data))));
    expectCleared(result);
    expect(result.text).toContain(
      'Not reproduced: POST /a, in 1 round of 4 copies at once.\n' +
        'Compared with serial runs: credit.\nReplies in turn: 4 × 200. At once: 4 × 200.',
    );
  });

  it.each([
    ['409', 200, 409],
    ['200 and ok: false', { json: { ok: true } }, { json: { ok: false } }],
    ['200 and a message', { json: { status: 'done' } }, { json: { status: 'try again' } }],
    ['a redirect', { status: 302, headers: { location: '/thanks' } }, { status: 302, headers: { location: '/retry' } }],
  ])('an optimistic write that refuses with %s', async (_, yes, no) => {
    expectCleared(await proveOnce({ credit: 100 }, async (data) => ((await topUpIfUnchanged(data)) ? yes : no)));
  });

  it('a log of attempts that the reset leaves alone', async () => {
    const logged = async (data) => {
      data.log.push({ id: data.log.length, seen: data.credit });
      return (await topUpIfUnchanged(data)) ? 200 : 409;
    };
    expectCleared(await proveOnce({ credit: 100 }, logged, { kept: { log: [] } }));
  });

  it('logs of all requests and of refusals, where a conflict is answered like a limit', async () => {
    const limited = async (data) => {
      data.log.push({ id: data.log.length });
      const ok = data.credit < 120 && (await topUpIfUnchanged(data));
      data.refusals += Number(!ok);
      return { json: { ok } };
    };
    expectCleared(await proveOnce({ credit: 100, refusals: 0 }, limited, { kept: { log: [] } }));
  });

  it('retries that are logged and counted', async () => {
    const retried = async (data) => {
      do data.log.push({ id: ++data.attempts, seen: data.credit });
      while (!(await topUpIfUnchanged(data)));
    };
    expectCleared(await proveOnce({ credit: 100, log: [], attempts: 0 }, retried));
  });

  it('a record of conflicts beside the orders', async () => {
    const buy = async (data) => {
      if (data.credit > 100) return 409;
      const isDone = await topUpIfUnchanged(data);
      data.orders.push({ id: data.orders.length, status: isDone ? 'paid' : 'failed' });
      return isDone ? 200 : 409;
    };
    expectCleared(await proveOnce({ credit: 100, orders: [] }, buy));
  });

  it('generated keys with gaps, what is made from them, times and the order of rows', async () => {
    let isBusy = false;
    const order = async (data) => {
      const id = (data.sequence += isBusy ? 3 : 1);
      isBusy = true;
      await yieldToOthers();
      isBusy = false;
      const row = {
        id,
        code: `ORD-${id}`,
        token: randomUUID(),
        day: new Date().toUTCString(),
        at: Math.floor(Date.now() / 1000),
      };
      data.orders.splice(id % 2 ? 0 : Infinity, 0, row);
      data.lastOrderId = id;
    };
    const print = (data) => JSON.stringify({ ...data, sequence: undefined });
    expectCleared(await proveOnce({ sequence: 0, orders: [], lastOrderId: null }, order, { print }));
  });

  it('a column that holds the key of whichever order came last', async () => {
    const order = async (data) => {
      const id = data.orders.push({ id: data.orders.length + 1 });
      for (let turns = id; turns < 5; turns++) await yieldToOthers();
      data.newest = id;
    };
    expectCleared(await proveOnce({ orders: [], newest: null }, order));
  });

  it('a switch that the reset leaves alone', async () => {
    const flip = async (data) => {
      const { on } = data;
      await yieldToOthers();
      return data.on === on ? void (data.on = !on) : 409;
    };
    // The first burst turns it once, so the second starts from the other side.
    expectCleared(await proveOnce({}, flip, { kept: { on: false }, rounds: 2 }));
  });

  it('a request that fails after its write', async () => {
    const failing = async (data) => {
      const mine = (data.credit += 10);
      await yieldToOthers();
      return data.credit === mine ? 200 : 504;
    };
    expectCleared(await proveOnce({ credit: 100 }, failing));
  });

  it('writes that come after the reply', async () => {
    expectCleared(await proveOnce({ credit: 100 }, (data, { later }) => void later(() => (data.credit += 10))));
  });

  it('an observer that counts its own calls', async () => {
    let calls = 0;
    const print = ({ credit }) => JSON.stringify({ credit, calls: ++calls });
    const result = await proveOnce({ credit: 100 }, (data) => void (data.credit += 10), { print });
    expect(result).toMatchObject({ outcome: 'not reproduced', compared: ['credit'] });
  });

  it('a limit that is reached only after the first serial runs', async () => {
    let count = 0;
    const limited = (data) => void (++count <= 13 && (data.credit += 10), data.visits++);
    const result = await proveOnce({ credit: 100, visits: 0 }, limited);
    expectCleared(result);
    expect(result.notes).toEqual(['Left out, since two serial runs differ in it: credit.']);
  });

  it('an insert whose duplicates the database drops', async () => {
    const signUp = async ({ users }) => {
      if (users.length > 0) return 409;
      await yieldToOthers();
      users[0] ??= { name: 'alice' };
    };
    expectCleared(await proveOnce({ users: [] }, signUp));
  });

  it.each([
    ['a soft delete', 'deleted', 0, 1],
    ['"mark all as read"', 'unread', 5, 0],
  ])('%s that is accepted several times, and says so', async (_, column, before, after) => {
    const remove = async (data) => {
      if (data[column] === after) return 404;
      await yieldToOthers();
      data[column] = after;
    };
    const result = await prove({ [column]: before }, remove, { rounds: 5 });
    expectCleared(result);
    expect(result.notes).toEqual([expect.stringMatching(/^More requests were accepted at once/)]);
  });

  it('a table that a debouncing queue writes', async () => {
    const save = (data, { later }) => {
      data.credit += 10;
      const mine = data.credit;
      later(() => data.credit === mine && data.indexed.push({ id: randomUUID() }));
    };
    expectCleared(await prove({ credit: 100, indexed: [] }, save));
  });

  it('a debouncing queue that is all that the request starts', async () => {
    let latest = 0;
    const reindex = (data, { later }) => {
      const mine = ++latest;
      later(() => mine === latest && data.builds++);
    };
    await expect(prove({ builds: 0 }, reindex)).rejects.toThrow(/Nothing was compared.*in the background: builds/);
  });

  it('a table that a poller empties', async () => {
    const order = (data) => void ((data.credit += 10), data.outbox.push({ id: randomUUID() }));
    const result = await prove({ credit: 100, outbox: [] }, order, { idle: (data) => data.outbox.pop() });
    expectCleared(result);
    expect(result.notes).toEqual(['Left out, since the application changes it in the background: the rows of outbox.']);
  });

  it('a server that fails only under load', async () => {
    let active = 0;
    const limited = async (data) => {
      const isOverloaded = ++active > 3;
      await yieldToOthers().then(() => active--);
      return isOverloaded ? 500 : void (data.credit += 10);
    };
    expectCleared(await prove({ credit: 100 }, limited));
  });

  it('a difference that is seen only once', async () => {
    let count = 0;
    const result = await prove({ credit: 100 }, (data) => void (data.credit += ++count === 14 ? 0 : 10), { rounds: 2 });
    expectCleared(result);
    expect(result.notes).toEqual([expect.stringMatching(/^One round differed in credit, and no other did/)]);
  });

  it('two requests whose order matters', async () => {
    const apply = (data, { path }) => void (data.price = path === '/a' ? data.price * 2 : data.price + 1);
    expectCleared(await proveOnce({ price: 10 }, apply, { against: true }));
  });
});

describe('says that nothing was tested', () => {
  it.each([
    [
      'is never accepted',
      () => ({ status: 401, json: { error: 'Log in' } }),
      'refused every time (4 × 401: {"error":"Log in"})',
    ],
    [
      'gets GraphQL errors',
      () => ({ json: { errors: [{ message: 'Bad token' }] } }),
      '(4 × 200 with errors: Bad token)',
    ],
    ['changes nothing', () => ({ html: '<p>Wrong code</p>' }), /^Nothing was compared.* 4 × 200: Wrong code\./],
    [
      'was used up by the warm-up',
      (data) => (data.uses++ === 0 ? 200 : 410),
      /worked only the first time.*410.*used it up/,
    ],
    [
      'was used up, and is refused with 200',
      (data) => ({ json: { ok: data.uses === 0 && (data.uses = 1) === 1, hits: ++data.credit } }),
      'used it up',
    ],
  ])('for a request that %s', async (_, handle, message) => {
    await expect(proveOnce({ credit: 1 }, handle, { kept: { uses: 0 } })).rejects.toThrow(message);
  });
});
