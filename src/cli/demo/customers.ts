import { setTimeout as sleep } from 'node:timers/promises';

const NAMES = ['bob', 'carol', 'dave', 'erin', 'frank'];

async function get(url: string): Promise<void> {
  await (await fetch(url)).text();
}

async function post(url: string, body: object): Promise<void> {
  const options = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
  await (await fetch(url, options)).text();
}

/** What an end-to-end test would do: one step at a time, and nothing goes wrong. */
export async function visitShop(shop: string): Promise<void> {
  await get(`${shop}/products/1`);
  await post(`${shop}/wallet`, { customer: 'alice', amount: 20 });
  await post(`${shop}/orders`, { customer: 'alice', product: 1, amount: 12 });
}

/** Ordinary traffic until `signal`, one request at a time, so that every view of the page has something to show. */
export async function keepBusy(shop: string, signal: AbortSignal): Promise<void> {
  for (let turn = 1; !signal.aborted; turn++) {
    const customer = NAMES[turn % 5]!;
    const amount = turn % 41 === 5 ? 13 : turn % 37 === 0 ? 250 : 1 + (turn % 9);
    if (turn % 7 === 0) await get(`${shop}/health`);
    if (turn % 10 === 1) await post(`${shop}/vouchers`, { customer });
    if (turn % 4 === 0) await get(`${shop}/products/${1 + (turn % 3)}`);
    await post(`${shop}/${turn % 3 === 0 ? 'orders' : 'wallet'}`, { customer, product: 2, amount });
    await sleep(turn < 80 ? 5 : 400);
  }
}

/** Now and then a customer clicks twice, at each of these shops in turn. So the lost update gets users and releases. */
export async function keepRacing(shops: readonly string[], signal: AbortSignal): Promise<void> {
  for (let turn = 0; !signal.aborted; turn++) {
    const order = { customer: String(1001 + (turn % 7)), product: 3, amount: 20 + 5 * (turn % 4) };
    await Promise.all([1, 2].map(() => post(`${shops[turn % shops.length]}/orders`, order)));
    await sleep(5000 + 20_000 * Math.random(), undefined, { signal });
  }
}
