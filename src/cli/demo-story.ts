import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../util/errors.js';
import { visitShop } from './demo/customers.js';
import { exploreVisit } from './explore/exploration.js';
import { summarize } from './explore/summary.js';
import { visitThroughProxy } from './explore/visit.js';
import { screen } from './output.js';
import type { SessionOptions } from './prove/options.js';
import { Session } from './prove/session.js';
import type { SpanLog } from './prove/span-log.js';
import { findingText } from './report/text.js';

const TIMEOUT_MS = 30_000;

/** Explores the demo's shop, whose data is in the file `path`. `page` is the bridge's. */
export function tellStory(shop: string, path: string, spans: SpanLog, page: string | undefined): Promise<number> {
  const on = screen();
  const url = new URL(shop);
  const options: SessionOptions = {
    database: [{ engine: 'sqlite', path }],
    format: 'text',
    failOn: 'never',
    protocol: 'http/protobuf',
    timeout: '30s',
    wait: '30s',
  };
  console.log(`A small shop on Express and SQLite is running at ${shop}, and sends its spans to a bridge.`);
  console.log(
    'A test looks at a mug, tops up a wallet and orders the mug. It passes. Now it is run through explore:\n',
  );
  console.log(on.colours.dim(`  raceway-bridge explore ${shop} --database sqlite:shop.db -- npm run e2e\n`));

  return Session.open(options, true, async (session) => {
    const visit = visitThroughProxy(session, url, (address) => visitShop(address).then(() => 0));
    const { outcomes, totals } = await session.withApplication({ url, command: undefined }, (setup) =>
      exploreVisit(session, { ...setup, spans }, visit, { budgetMs: 4 * TIMEOUT_MS, copies: '8' }),
    );
    const [finding] = outcomes.flatMap(({ findings }) => findings);
    if (!finding) throw new UserError('The shop lost no update.');
    // The page has the race under the id that its spans give it.
    console.log(`\n${findingText(finding, on, page && (await linkTo(finding.former_ids[0]!, page)))}`);
    const proofs = outcomes.map(({ proof }) => proof);
    console.log(`${summarize(proofs, totals, on.width).join('\n')}\n`);
    return 0;
  });
}

/** Waits until the bridge has stored the finding. */
async function linkTo(id: string, page: string): Promise<string> {
  for (const deadline = performance.now() + TIMEOUT_MS; performance.now() < deadline; await sleep(100)) {
    if ((await fetch(`${page}/api/races/${id}`)).ok) return `${page}/races/${id}`;
  }
  throw new UserError('The bridge did not store the lost update within 30 s.');
}
