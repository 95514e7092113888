// Usage: shop.cjs REQUESTS AT_ONCE PAUSE_MS URL=FORM,FORM...
// Serves the forms, sends them overlapping requests, and prints what was really lost.
const provider = require('./telemetry.cjs');
const http = require('node:http');
const { setTimeout: sleep } = require('node:timers/promises');

async function main([requests, atOnce, pauseMs, ...targets]) {
  const [routes, measures] = [[], []];
  for (const target of targets) {
    const [url, names] = target.split('=');
    const { forms, measure } = await require(url.startsWith('redis') ? './redis-forms.cjs' : './sql-forms.cjs')(
      url,
      () => sleep(Number(pauseMs)),
    );
    // Each form has rows of its own, since two correct forms need not be correct together.
    routes.push(
      ...names
        .split(',')
        .map(
          (name, index) => (turn) =>
            forms[name](1 + 4 * index + (requests > 100 ? (Math.floor(turn / 7) % 2) * 2 : 0), turn),
        ),
    );
    measures.push(measure);
  }

  const outcome = { believed: 0, deadlocks: 0, lost: 0, duplicates: 0 };
  const server = http.createServer((request, response) => {
    const turn = Number(request.url.slice(1));
    routes[turn % routes.length](Math.floor(turn / routes.length))
      .then((took) => (outcome.believed += Number(took)))
      .catch((error) => {
        outcome.deadlocks += Number(/deadlock/i.test(error.message));
        response.statusCode = 409;
      })
      .finally(() => response.end());
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));

  let next = 0;
  const client = async () => {
    while (next < requests) await (await fetch(`http://127.0.0.1:${server.address().port}/${next++}`)).text();
  };
  await Promise.all(Array.from({ length: atOnce }, client));

  outcome.lost = outcome.believed;
  for (const measure of measures) {
    const { taken, duplicates } = await measure();
    outcome.lost -= taken;
    outcome.duplicates += duplicates;
  }
  await provider.shutdown();
  process.stdout.write(`outcome ${JSON.stringify(outcome)}\n`, () => process.exit(0));
}

main(process.argv.slice(2));
