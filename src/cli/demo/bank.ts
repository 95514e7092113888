// A bank with a real bug: a withdrawal reads the balance, waits for a fraud check, and writes what it worked out before.
import { trace } from '@opentelemetry/api';
import express from 'express';
import { trackFunction, trackRead, trackWrite, withLock } from 'raceway-bridge/sdk';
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
  trace.getActiveSpan()?.setAttribute('user.id', account);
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
  trace.getActiveSpan()?.setAttribute('user.id', order.account);
  await Promise.all([checkForFraud(order), trackFunction('load limits', () => pause(12))()]);
  await withLock(`account:${order.account}`, () =>
    withLock(
      `account:${order.to}`,
      trackFunction('post to ledger', () => pause(6)),
    ),
  );
  response.json({ moved: order.amount });
});

app.get('/accounts/:account', async (request, response) => {
  const { account } = request.params;
  await trackFunction(`render statement #${1000 + balances.size + account.length}`, () => pause(4))();
  response.json({ balance: balanceOf(account) });
});

listen(app);
