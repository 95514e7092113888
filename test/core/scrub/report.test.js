import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { analyzeSpans } from '../../../src/cli/report/analyze-spans.js';
import { createLog } from '../../../src/collector/telemetry/log.js';
import { DEFAULT_DETECTION } from '../../../src/core/races/findings/accepted.js';
import { PATTERNS } from '../../../src/core/scrub/patterns.js';
import { scrubReport } from '../../../src/core/scrub/report.js';
import { scenario, scenarios, spansOf } from '../../support/analysis.js';
import { scratchFolder } from '../../support/bridge.js';
import { runCommand } from '../../support/command.js';
import { CLIENT, lostUpdate, otlp, read, request, span, write } from '../../support/notation.js';
import { SECRETS } from '../../support/secrets.js';

const resultOf = (json) => analyzeSpans([spansOf(json)], DEFAULT_DETECTION);
const writing = (variable, value) =>
  [0, 5].map((at) => request(at, at + 100, read(at + 10, variable, value), write(at + 50, variable, value, value)));
const running = (engine, ...statements) =>
  [0, 4].map((at) => {
    const query = ([sql, values], index) =>
      span('query', at + 1 + 10 * index, at + 3 + 10 * index)
        .as({ kind: CLIENT })
        .with({ 'db.system.name': engine, 'db.query.text': sql, ...(values && { 'db.postgresql.values': values }) });
    return request(at, at + 100, statements.map(query));
  });
const JWT = SECRETS.find(([type]) => type === 'jwt')[1];
const FILLER = Array.from({ length: 60 }, (_, index) => `column_${index} = 'a'`).join(', ');

it.each([
  ['an address in a variable', 'ada@example.com', lostUpdate('users.ada@example.com.balance')],
  ['a value of a sensitive variable', 'hunter2', writing('users.7.password', 'hunter2')],
  ['a number of a sensitive variable', '493817', writing('users.7.otp', 493817)],
  ['a sensitive member of a value', 'hunter2', writing('users.7', { name: 'ada', password: 'hunter2' })],
  ['a secret that a sentence cuts short', JWT.slice(0, 12), writing('note', `${'a '.repeat(20)}${JWT}`)],
  [
    'a literal of a sensitive column',
    'hunter2',
    running(
      'mysql',
      ['SELECT n, password FROM t WHERE id = 1'],
      ["UPDATE t SET n = 5, password = 'hunter2' WHERE id = 1"],
    ),
  ],
  [
    'a literal of a statement that is shown without its middle',
    'hunter2',
    running(
      'postgresql',
      ['SELECT * FROM t WHERE id = 1'],
      [`UPDATE t SET n = 5, ${FILLER}, password = '${'hunter2 '.repeat(90)}' WHERE id = 1`],
    ),
  ],
  [
    'a bound key of a session',
    'k3y0fthesessi0nk3y',
    running(
      'postgresql',
      ['SELECT n FROM sessions WHERE sid = $1', ['k3y0fthesessi0nk3y']],
      ['UPDATE sessions SET n = $1 WHERE sid = $2', ['5', 'k3y0fthesessi0nk3y']],
    ),
  ],
  ['a field of a Redis hash', '493817', running('redis', ['HGET u:1 otp'], ['HSET u:1 otp 493817'])],
])('takes %s out of every field, and keeps the ids', async (_, secret, traces) => {
  const result = await resultOf(otlp(...traces));
  const scrubbed = scrubReport(result, PATTERNS);
  const ids = ({ findings }) => findings.map(({ id, type, trace_ids }) => [id, type, trace_ids]);
  expect(JSON.stringify(result.findings)).toContain(secret);
  expect(JSON.stringify(scrubbed)).not.toContain(secret);
  expect(ids(scrubbed)).toEqual(ids(result));
});

it('changes nothing in reports without secrets', async () => {
  for (const { name } of scenarios) {
    const result = await resultOf(scenario(name));
    expect(scrubReport(result, PATTERNS), name).toEqual(result);
  }
});

it('covers fields that it does not know, and leaves a span id that looks like a card', () => {
  const entry = (mail, password) => ({ span_id: '4111111111111111', why: [`${mail} set '${password}'`] });
  const statement = (password) => `INSERT INTO t (password) VALUES ('${password}')`;
  const report = { more: [{ ...entry('ada@example.com', 'x y'), statement: statement('x y') }] };
  expect(scrubReport(report, PATTERNS)).toEqual({
    more: [{ ...entry('[REDACTED:email]', '[REDACTED:password]'), statement: statement('[REDACTED:password]') }],
  });
});

it("analyze scrubs, with a config's patterns too, escapes controls, and matches an unscrubbed baseline", async () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'in.json'), JSON.stringify(otlp(...lostUpdate('EMP-77 ada@example.com \x9b\u202e\u200f'))));
  writeFileSync(
    join(cwd, 'c.yaml'),
    "processors: { raceway: , pii: { patterns: [{ name: staff, regex: 'EMP-..' }] } }",
  );
  const analyze = (...flags) => runCommand(['analyze', 'in.json', ...flags], { cwd });
  const plain = await analyze('--no-scrub', '--format=json', '-o', 'baseline.json');
  expect(plain.stdout).toContain('on EMP-77 ada@example.com \\u009b\\u202e\\u200f');
  const { code, stdout } = await analyze('--format=sarif', '--baseline=baseline.json', '-c', 'c.yaml');
  expect(code).toBe(0);
  expect(stdout).toContain('"variable": "[REDACTED:staff] [REDACTED:email] \\u009b\\u202e\\u200f"');
  expect(stdout).not.toMatch(/ada@|[\x9b\u202e\u200f]/);
});

it.each(['json', 'console'])('a log in %s escapes C1 and bidirectional controls', (encoding) => {
  const lines = [];
  createLog({ encoding, stream: { write: (line) => lines.push(line) } }).info('a\x9b\u202e\u061cb');
  expect(lines).toEqual([expect.stringContaining('a\\u009b\\u202e\\u061cb')]);
});
