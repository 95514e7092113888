// The tests of the shop, for any runner. Each sends one request.
import assert from 'node:assert';
import request from 'supertest';
import { expressApp } from './express';
import { fastifyApp } from './fastify';
import { nestApp } from './nest';

export function checks(test: (name: string, body: () => Promise<void>) => unknown) {
  test('tops up', async () => {
    await request(expressApp).post('/accounts/1/top-up').send({ amount: 10 }).expect(200);
  });

  test('likes', async () => {
    await request(await nestApp())
      .post('/posts/1/like')
      .expect(201);
  });

  test('buys', async () => {
    const { statusCode } = await fastifyApp.inject({ method: 'POST', url: '/products/1/buy', body: { amount: 1 } });
    assert.equal(statusCode, 200);
  });
}
