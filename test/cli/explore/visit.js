// node visit.js SCENE...: a serial visit to the shop at RACEWAY_BRIDGE_URL. With SUPERTEST=1 it starts the shop itself.
import request from 'supertest';

const target = process.env.SUPERTEST ? (await import('./shop.js')).app : process.env.RACEWAY_BRIDGE_URL;
const [ann, bob] = [request.agent(target), request.agent(target)];
const post = async (user, path, body, status = 200) => (await user.post(path).send(body).expect(status)).body;

const SCENES = {
  async owners() {
    await post(ann, '/login', { name: 'ann' });
    await post(ann, '/leave');
    await post(bob, '/login', { name: 'bob' });
    await post(bob, '/leave', {}, 409);
  },
  async code() {
    await post(ann, '/login', { name: 'ann' });
    await post(ann, '/redeem', await post(ann, '/codes'));
  },
  async list() {
    const { id } = await post(ann, '/lists');
    await post(ann, `/lists/${id}/items`);
    await post(ann, `/lists/${id}/delete`);
  },
  async graphql() {
    await post(ann, '/graphql', { query: 'query { counters }' });
    await post(ann, '/graphql', { query: 'mutation Like { like }' });
    await post(ann, '/graphql', { query: 'mutation { view }' });
  },
  guess: () => post(ann, '/guess', {}, 401),
  chunked: () => post(ann, '/graphql?chunked=1', { query: 'mutation { like }' }),
  fragile: () => post(ann, '/fragile'),
  fail: () => process.exit(7),
};

for (const name of process.argv.slice(2)) await SCENES[name]();
