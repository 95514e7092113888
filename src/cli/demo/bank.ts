// A bank with a real bug: a withdrawal reads the balance, waits for a fraud check, and writes what it worked out before.
import { trace } from '@opentelemetry/api';
import express from 'express';
import { capture, trackFunction, trackRead, trackWrite, withLock } from 'raceway-bridge/sdk';
import { listen, pause } from './service.js';

interface Order {
  readonly account: string;
  readonly to: string;
  readonly amount: number;
}

const balances = new Map<string, number>();
const balanceOf = (account: string) => balances.get(account) ?? 1000;

async function checkForFraud(order: Order): Promise<void> {
  const options = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(order) };
  const reply = await fetch(`${process.env.FRAUD_URL}/checks`, options);
  await reply.text();
  if (!reply.ok) throw new Error('The fraud check is unavailable');
}

const app = express().use(express.json());

app.post('/withdraw', async (request, response) => {
  const order = request.body as Order;
  const { account, amount } = order;
  describeRequest(order);
  const balance = trackRead(`accounts.${account}.balance`, balanceOf(account));
  await checkForFraud(order);
  balances.set(account, trackWrite(`accounts.${account}.balance`, balanceOf(account), balance - amount));
  response.json({ paid: amount });
});

// The same withdrawal with the fix: one lock is held from the read to the write.
app.post('/withdraw-fixed', async (request, response) => {
  const order = request.body as Order;
  const { account, amount } = order;
  await checkForFraud(order);
  await withLock(`account:${account}`, async () => {
    const before = trackRead(`accounts.${account}.balance`, balanceOf(account));
    await pause(2);
    balances.set(account, trackWrite(`accounts.${account}.balance`, before, before - amount));
  });
  response.json({ paid: amount });
});

app.post('/reset', (_request, response) => {
  balances.delete('alice');
  response.end();
});

// A second bug: transfers in opposite directions take the two locks in opposite orders.
app.post('/transfer', async (request, response) => {
  const order = request.body as Order;
  describeRequest(order);
  capture('transfer', { order, balance: balanceOf(order.account) });
  await Promise.all([
    checkForFraud(order),
    trackFunction('load limits', () => pause(tierOf(order) === 'free' ? 60 : 12))(),
  ]);
  await withLock(`account:${order.account}`, () =>
    withLock(
      `account:${order.to}`,
      trackFunction('post to ledger', () => pause(6)),
    ),
  );
  response.json({ moved: order.amount });
});

let bonusBudget = 100_000;

// A third bug, which is only predicted, since no two customers ask for a bonus at the same time.
app.post('/bonus', async (request, response) => {
  describeRequest(request.body as Order);
  const left = trackRead('campaign.budget', bonusBudget);
  await pause(8);
  bonusBudget = trackWrite('campaign.budget', bonusBudget, left - 5);
  response.json({ bonus: 5 });
});

app.get('/accounts/:account', async (request, response) => {
  const { account } = request.params;
  await trackFunction(`render statement #${1000 + balances.size + account.length}`, () => pause(4))();
  response.json({ balance: balanceOf(account) });
});

function tierOf({ account }: Order): string {
  return ['bob', 'dave'].includes(account) ? 'free' : 'premium';
}

/** The attributes that the page can search, group and sum by. */
function describeRequest(order: Order): void {
  trace
    .getActiveSpan()
    ?.setAttributes({ 'user.id': order.account, 'plan.tier': tierOf(order), order_value: order.amount });
}

listen(app);
