// A shop with a real bug: an order reads the stock, waits for the payment, and writes what it worked out before.
import { trace } from '@opentelemetry/api';
import express from 'express';
import { capture, trackFunction } from 'raceway-bridge/sdk';
import { Sqlite } from '../../util/sqlite.js';
import { listen, pause } from './service.js';

interface Order {
  readonly customer: string;
  readonly product: number;
  readonly amount: number;
}

const database = new Sqlite(process.env.SHOP_DATABASE!, { timeoutMs: 5000 });
database.exec(`
  PRAGMA journal_mode = WAL;
  PRAGMA synchronous = OFF;
  CREATE TABLE IF NOT EXISTS products (id INTEGER PRIMARY KEY, name TEXT, stock INTEGER);
  CREATE TABLE IF NOT EXISTS wallets (customer TEXT PRIMARY KEY, credit INTEGER);
  CREATE TABLE IF NOT EXISTS campaigns (id INTEGER PRIMARY KEY, budget INTEGER);
  INSERT OR IGNORE INTO products VALUES (1, 'mug', 100), (2, 'poster', 100000), (3, 'sticker', 100000);
  INSERT OR IGNORE INTO campaigns VALUES (1, 100000)`);

async function charge(order: Order): Promise<void> {
  const options = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(order) };
  const reply = await fetch(`${process.env.PAYMENTS_URL}/charges`, options);
  await reply.text();
  if (!reply.ok) throw new Error('The payment service is unavailable');
}

const app = express().use(express.json());

app.post('/orders', async (request, response) => {
  const order = request.body as Order;
  const { product } = order;
  describeRequest(order);
  const stock = database.prepare('SELECT stock FROM products WHERE id = ?').value([product]) as number;
  if (stock < 1) return void response.status(409).json({ error: 'Sold out' });
  await charge(order);
  database.prepare('UPDATE products SET stock = ? WHERE id = ?').run([stock - 1, product]);
  response.json({ paid: order.amount });
});

// This one has no race: the database adds the amount itself.
app.post('/wallet', async (request, response) => {
  const order = request.body as Order;
  describeRequest(order);
  capture('top-up', { order });
  await Promise.all([charge(order), trackFunction('load limits', () => pause(tierOf(order) === 'free' ? 60 : 12))()]);
  database
    .prepare('INSERT INTO wallets VALUES (?, ?) ON CONFLICT (customer) DO UPDATE SET credit = credit + excluded.credit')
    .run([order.customer, order.amount]);
  response.json({ added: order.amount });
});

// A second bug, which the page only predicts, since no two customers ask for a voucher at the same time.
app.post('/vouchers', async (request, response) => {
  describeRequest(request.body as Order);
  const budget = database.prepare('SELECT budget FROM campaigns WHERE id = 1').value() as number;
  await pause(8);
  database.prepare('UPDATE campaigns SET budget = ? WHERE id = 1').run([budget - 5]);
  response.json({ voucher: 5 });
});

app.get('/products/:id', async (request, response) => {
  const { id } = request.params;
  // The page's check of the instrumentation points out the id in this span's name.
  await trackFunction(`render product #${1000 + Number(id)}`, () => pause(4))();
  response.json(database.prepare('SELECT name, stock FROM products WHERE id = ?').all([id])[0]);
});

function tierOf({ customer }: Order): string {
  return ['bob', 'dave'].includes(customer) ? 'free' : 'premium';
}

/** The attributes that the page can search, group and sum by. */
function describeRequest(order: Order): void {
  trace
    .getActiveSpan()
    ?.setAttributes({ 'user.id': order.customer, 'plan.tier': tierOf(order), order_value: order.amount });
}

listen(app);
