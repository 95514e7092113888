// Tops up four accounts at once through each library that is named, or through all, and exits without closing anything.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { clients } from './clients.mjs';

const topUps = {};
const server = createServer(async (request, response) => {
  const [, name, id] = decodeURI(request.url).split('/');
  await topUps[name](Number(id));
  response.end();
}).listen(0, '127.0.0.1');
await once(server, 'listening');

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(clients)) {
  topUps[name] = await clients[name]();
  await Promise.all([1, 2, 3, 4].map((id) => fetch(`http://127.0.0.1:${server.address().port}/${name}/${id}`)));
}
process.exit();
