// The shop's payment service. It is slow on large amounts, and now and then it fails.
import express from 'express';
import { trackFunction } from 'raceway-bridge/sdk';
import { listen, pause } from './service.js';

const step = (name: string, ms: number) => trackFunction(name, () => pause(ms))();

const app = express().use(express.json());

app.post('/charges', async (request, response) => {
  const { amount } = request.body as { amount: number };
  await Promise.all([step('load history', 14), step('screen sanctions', 9)]);
  if (amount === 13) throw new Error('The scoring model timed out');
  await step('score', amount >= 100 ? 150 : 10);
  response.json({ approved: true });
});

listen(app);
