// What it costs the analyser that matches a variable, for each request that reads and writes it. No broker is involved.
import { VisitWindow } from '../dist/collector/fleet/visit-window.js';
import { VisitOutbox } from '../dist/collector/fleet/visit-outbox.js';
import { fromJson } from '../dist/core/otlp/from-json.js';
import { scanRequest } from '../dist/core/otlp/scan.js';
import { analyse } from '../dist/core/races/analyse.js';
import { DEFAULT_RULES } from '../dist/core/races/race.js';
import { Trace } from '../dist/core/races/evidence/trace.js';
import { otlp, read, request, write } from '../test/support/notation.js';
import { quantile } from './lib/subject.js';

const REQUESTS = 20_000;
const PLACE = { topic: 'visits', partition: 0 };

/** Requests begin 100 ms apart, so each overlaps with the `overlap` before it. */
function recordsOf(variableOf, overlap) {
  const outbox = new VisitOutbox();
  for (let index = 0; index < REQUESTS; index++) {
    const [start, end, variable] = [100 * index, 100 * (index + overlap) + 30, variableOf(index)];
    const root = request(start, end + 1, read(start + 1, variable, 1), write(end, variable, 2, 1));
    const { spans } = scanRequest(fromJson('traces', Buffer.from(JSON.stringify(otlp(root)))));
    const trace = new Trace(spans[0].traceId, spans);
    outbox.add({ traceId: trace.id, visits: analyse(trace, DEFAULT_RULES).visits, replace: false }, 0, false);
  }
  return outbox.messages.map(({ value }, offset) => ({ ...PLACE, offset, value }));
}

function microsecondsFor(records) {
  const window = new VisitWindow([PLACE], {
    ...{ rules: DEFAULT_RULES, rememberMs: 120_000, memoryBytes: 2 ** 30 },
    onRaces: () => undefined,
    warn: console.error,
  });
  const before = process.cpuUsage();
  for (const record of records) window.read(record, [record.offset]);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / records.length;
}

console.log('\n| Requests | µs each | Bytes each |\n| --- | --- | --- |');
for (const [title, variableOf, overlap] of [
  ['each on a variable of its own', (index) => `row.${index}`, 0],
  ['on one variable, one after another', () => 'row', 0],
  ['on one variable, each racing with 10', () => 'row', 10],
  ['on one variable, each racing with 100', () => 'row', 100],
]) {
  const records = recordsOf(variableOf, overlap);
  const runs = Array.from({ length: 5 }, () => microsecondsFor(records));
  console.log(`| ${title} | ${quantile(runs, 0.5).toFixed(0)} | ${records.at(-1).value.length} |`);
}
