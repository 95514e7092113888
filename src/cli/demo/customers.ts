import { setTimeout as sleep } from 'node:timers/promises';

const NAMES = ['bob', 'carol', 'dave', 'erin', 'frank'];

async function post(url: string, body: object): Promise<void> {
  await (
    await fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) })
  ).text();
}

async function balanceOf(bank: string, account: string): Promise<number> {
  return ((await (await fetch(`${bank}/accounts/${account}`)).json()) as { balance: number }).balance;
}

/** Ordinary traffic until `signal`, one request at a time, so that every view of the page has something to show. */
export async function keepBusy(bank: string, signal: AbortSignal): Promise<void> {
  for (let turn = 1; !signal.aborted; turn++) {
    const [account, to] = [NAMES[turn % 5]!, NAMES[(turn + 1 + (turn % 3) * (turn % 2)) % 5]!];
    const amount = turn % 41 === 5 ? 13 : turn % 37 === 0 ? 250 : 1 + (turn % 9);
    if (turn % 7 === 0) await (await fetch(`${bank}/health`)).text();
    if (turn % 10 === 1) await post(`${bank}/bonus`, { account });
    if (turn % 4 === 0) await balanceOf(bank, account);
    await post(
      `${bank}/${turn % 3 === 0 ? 'withdraw' : 'transfer'}`,
      turn % 2 ? { account, to, amount } : { account: to, to: account, amount },
    );
    await sleep(turn < 80 ? 5 : 400);
  }
}

/** Now and then a customer clicks twice, at each of these banks in turn. So the lost update gets users and releases. */
export async function keepRacing(banks: readonly string[], signal: AbortSignal): Promise<void> {
  for (let turn = 0; !signal.aborted; turn++) {
    const order = { account: String(1001 + (turn % 7)), amount: 20 + 5 * (turn % 4) };
    await Promise.all([1, 2].map(() => post(`${banks[turn % banks.length]}/withdraw`, order)));
    await sleep(5000 + 20_000 * Math.random(), undefined, { signal });
  }
}
