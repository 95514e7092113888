import express from 'express';
import { pool } from './database';

interface Account {
  credit: number;
}

const accounts = express.Router().post('/:id/top-up', async (request, response) => {
  const { id } = request.params;
  const { rows } = await pool.query<Account>('SELECT credit FROM accounts WHERE id = $1', [id]);
  const credit = rows[0].credit + request.body.amount;
  await pool.query('UPDATE accounts SET credit = $1 WHERE id = $2', [credit, id]);
  response.json({ credit });
});

export const expressApp = express().use(express.json()).use('/accounts', accounts);
