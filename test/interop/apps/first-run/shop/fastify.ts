import fastify from 'fastify';
import { pool } from './database';

interface Order {
  Params: { id: string };
  Body: { amount: number };
}

export const fastifyApp = fastify().post<Order>('/products/:id/buy', async ({ params, body }, reply) => {
  const { rows } = await pool.query('SELECT stock FROM products WHERE id = $1', [params.id]);
  if (rows[0].stock < body.amount) return reply.code(409).send();
  await pool.query('UPDATE products SET stock = $1 WHERE id = $2', [rows[0].stock - body.amount, params.id]);
  return {};
});
