// A finding or a prediction as Markdown that stands alone, for a ticket or a coding assistant.
import type { Example } from '../../core/races/findings/occurrence.js';
import type { Certainty } from '../../core/races/race.js';
import { markdownCode as code, markdownText as plain } from '../../util/markdown.js';
import { plural } from '../../util/terminal.js';
import type { Shown, ShownFinding, ShownPrediction } from './lists.js';
import type { Step } from './steps.js';

type Item = Shown & Partial<Pick<ShownFinding, 'impact'> & Pick<ShownPrediction, 'risk' | 'reasons'>>;

/** Such as "12 users" and "order_value 1,250.5 in 9 requests". */
export function impactPhrases(impact: Item['impact']): string[] {
  const { users = 0, users_is_minimum: isMinimum, value } = impact ?? {};
  return [
    users > 0 && `${isMinimum ? 'at least ' : ''}${plural(users, 'user')}`,
    value && `${value.attribute} ${value.sum.toLocaleString('en-US')} in ${plural(value.requests, 'request')}`,
  ].flatMap((phrase) => phrase || []);
}

export function bugReport(item: Item, example: Example<Certainty>): string {
  const isPredicted = example.confidence === 'predicted';
  const sections = [
    `# ${isPredicted ? 'Predicted race' : 'Race'}: ${item.type} on ${code(isPredicted ? item.pattern : example.variable)}`,
    factsOf(item, isPredicted),
    `## ${isPredicted ? 'What can happen' : 'What happened'}`,
    paragraph(example.explanation),
    item.reasons?.map((reason) => `- ${paragraph(reason)}`).join('\n'),
    '## Requests',
    requestsOf(example.accesses, isPredicted),
    '## Order of events',
    example.accesses.map((access, index) => `${index + 1}. ${stepOf(access, isPredicted)}`).join('\n'),
    '## How to fix it',
    paragraph(example.suggestion),
    item.notes.length > 0 && `## Notes\n\n${item.notes.map(noteOf).join('\n')}`,
    isPredicted &&
      `## How to prove it\n\nRun a test that sends this request through explore: see ${code('raceway-bridge explore --help')}.`,
  ];
  return `${sections.filter(Boolean).join('\n\n')}\n`;
}

/** A route or a variable may begin it, and must not make it a list. */
const paragraph = (text: string) => plain(text).replace(/^( ?\d*)([-+=.)])/, '$1\\$2');

const noteOf = ({ text, time }: Item['notes'][number]) => `- ${paragraph(text)}${time ? ` (${time})` : ''}`;

function factsOf(item: Item, isPredicted: boolean): string {
  const list = (names: readonly string[]) => names.map(code).join(', ');
  const times = `first ${item.first_seen}, last ${item.last_seen}`;
  const facts = {
    Id: code(item.id),
    Status: item.status,
    Severity: item.severity,
    Confidence: isPredicted ? `predicted from one request, ${item.risk} risk` : item.confidence,
    Seen: isPredicted ? times : `${plural(item.count, 'time')}, ${times}`,
    Impact: plain(impactPhrases(item.impact).join('; ')),
    Services: list(item.services),
    Routes: list(item.routes),
    Environments: list(item.environments),
    Versions: list(item.versions),
  };
  return Object.entries(facts)
    .flatMap(([name, value]) => (value ? `- **${name}:** ${value}` : []))
    .join('\n');
}

function requestsOf(accesses: readonly Step[], isPredicted: boolean): string {
  const sides = new Map(accesses.map((access) => [access.side, access]));
  const lines = [...sides.values()].map(({ side, route, service, version, revision, trace_id: traceId }) => {
    if (isPredicted && side === 'B') return '- **B:** a second request like A, which has not been seen';
    const parts = [
      version && `version ${code(version)}`,
      revision && `revision ${code(revision)}`,
      `trace ${code(traceId)}`,
    ];
    return `- **${side}:** ${code(route)} in ${code(service)}, ${parts.filter(Boolean).join(', ')}`;
  });
  return lines.sort().join('\n');
}

function stepOf(step: Step, isPredicted: boolean): string {
  const { access, location, source_url: url, old_value: before, new_value: after } = step;
  const verb = access === 'Lock' ? 'locks' : access.endsWith('Read') ? 'reads' : 'writes';
  const values = [before, after].flatMap((value) => (value === undefined ? [] : code(JSON.stringify(value))));
  const place =
    location && (url ? `[${code(location)}](<${url.replace(/[<>\\\s]/g, encodeURIComponent)}>)` : code(location));
  const parts = [
    `At ${step.offset_ms} ms, **${step.side}** ${verb} ${step.row ? `the ${step.row} row of ` : ''}${code(step.variable)}`,
    values.length > 0 && ` (${values.join(' → ')})`,
    step.statement && ` with ${code(step.statement)}`,
    place && ` at ${place}`,
    step.locks.length > 0 && `, holding ${step.locks.map(({ id }) => code(id)).join(', ')}`,
    step.committed_ms !== undefined && `, committed at ${step.committed_ms} ms`,
    step.lost ? `. **This write ${isPredicted ? 'would be' : 'is'} lost.**` : '.',
  ];
  return parts.filter(Boolean).join('');
}
