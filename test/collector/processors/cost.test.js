// The bridge saves work on what comes again, and on very long traces. Its results must not suffer.
import { describe, expect, it } from 'vitest';
import { millisAt } from '../../../src/core/otlp/time.js';
import { RequestScrubber } from '../../../src/collector/processors/pii/request.js';
import { PATTERNS } from '../../../src/core/scrub/patterns.js';
import { Scrubber } from '../../../src/core/scrub/scrubber.js';
import { observe } from '../../../src/core/races/analyse.js';
import { DEFAULT_RULES } from '../../../src/core/races/race.js';
import { answering, marked, running } from '../../core/races/statements.js';
import { protobufOf, spansOf, traceOf } from '../../support/analysis.js';
import { openAnalysis } from '../../support/analysis-thread.js';
import { CONSUMER, lostUpdate, otlp, request, span } from '../../support/notation.js';
import { listSpans } from '../../support/oracle.js';
import { statement } from '../../support/poison.js';
import { racing } from '../../support/releases.js';

describe('a scrubber that has seen clean spans', () => {
  const kinds = [];
  const scrubber = new RequestScrubber(new Scrubber(PATTERNS, undefined, (kind) => kinds.push(kind)), []);
  const scrub = (attributes, name = 'work') => {
    const request = protobufOf(otlp(span(name, 0, 1).with(attributes)));
    return listSpans(scrubber.rewrite(request) ?? request)[0];
  };
  const thrice = (...args) => [1, 2, 3].map(() => scrub(...args)).at(-1);
  const sql = (text, more) => ({ 'db.system': 'postgresql', 'db.statement': text, ...more });

  it('still scrubs the name of a span with the same attributes', () => {
    thrice({ note: 'a key' });
    expect(scrub({ note: 'a key' }, 'mail ann@example.com').name).toBe('mail [REDACTED:email]');
  });

  it('still scrubs a value that was clean beside another statement', () => {
    const bound = { 'db.query.parameter.0': 'open sesame' };
    expect(thrice(sql('update a set note = $1', bound)).attributes).toMatchObject(bound);
    expect(scrub(sql('update a set password = $1', bound)).attributes['db.query.parameter.0']).toBe(
      '[REDACTED:password]',
    );
  });

  it('still scrubs the values and comments of a statement that differs only in those', () => {
    const text = (note, password, comment) =>
      `update a set note = '${note}', password = '${password}' /* ${comment} */`;
    thrice(sql(text('hello', '', 'job')));
    expect(scrub(sql(text('ann@example.com', 'hunter2', 'by bob@example.com'))).attributes['db.statement']).toBe(
      text('[REDACTED:email]', '[REDACTED:password]', 'by [REDACTED:email]'),
    );
  });

  it('scrubs and counts a secret each time, also between the values of a statement', () => {
    kinds.length = 0;
    const { attributes } = thrice(sql('select a from "ann@example.com" where b = 1'));
    expect([attributes['db.statement'], kinds]).toEqual([
      'select a from "[REDACTED:email]" where b = 1',
      ['email', 'email', 'email'],
    ]);
  });
});

describe('the analysis', () => {
  it('counts a race each time, and explains it five times in ten seconds', () => {
    const analyse = openAnalysis();
    const times = [0, 1000, 2000, 3000, 4000, 5000, 9999, 10_000];
    const occurrences = times.flatMap(
      (now, at) => analyse(spansOf(otlp(...lostUpdate(undefined, at * 1000))), now).verdicts.occurrences,
    );
    expect(occurrences.map(({ example }) => Number(example !== undefined))).toEqual([1, 1, 1, 1, 1, 0, 0, 1]);
  });

  it('explains a race at once when it comes in another release', () => {
    const analyse = openAnalysis();
    const versions = [...Array(6).fill('1.0.0'), '1.1.0'];
    const occurrences = versions.flatMap(
      (version, at) => analyse(spansOf(racing(at * 1000, { version }))).verdicts.occurrences,
    );
    expect(occurrences.map(({ example }) => Number(example !== undefined))).toEqual([1, 1, 1, 1, 1, 0, 1]);
  });

  it('works out the usage of variables only for a store', () => {
    const usageWith = (setup) => openAnalysis(setup)(spansOf(otlp(...lostUpdate()))).usage;
    expect(usageWith({ hasNoStore: true })).toEqual([]);
    expect(usageWith({})[0].whole.accesses.map(([pattern, , kind]) => `${kind} ${pattern}`)).toEqual([
      'Read accounts.*.balance',
      'Write accounts.*.balance',
    ]);
  });
});

describe('a trace that only reads from a database', () => {
  const READS = ['BEGIN', ['SELECT a FROM t WHERE id IN ($1, $2)', [7, 8]], 'SELECT a FROM t WHERE id = $1', 'COMMIT'];
  const reading = (...more) => running('postgresql', 0, [...READS, ...more]);

  it('has its statements, its hidden values and its events counted, but not its variables', () => {
    const { counts, gaps, usage, mayRace } = openAnalysis()(spansOf(otlp(reading())));
    expect([counts, gaps, mayRace]).toMatchObject([{ understood: 4 }, [{ cause: 'hidden-values', statements: 1 }], []]);
    expect(usage[0].whole).toEqual({ events: [['bank', 2]], accesses: [] });
  });

  it('has its reads counted as variables if it also writes', () => {
    const { usage } = openAnalysis()(spansOf(otlp(reading('DELETE FROM u WHERE id = 1'))));
    expect(usage[0].whole.accesses.map((row) => row[3])).toEqual(
      ['t[id=7]', 't[id=8]', 't[id=?]', 'u[id=1]'].map((name) => `shop.${name}`),
    );
  });

  it.each([
    ['takes a row lock', () => reading('SELECT a FROM t WHERE id = 1 FOR UPDATE')],
    ['takes an advisory lock', () => reading('SELECT pg_advisory_lock(1)')],
    ['refuses', () => answering(409, reading())],
    ['is a job', () => reading().as({ kind: CONSUMER })],
    ['fails', () => reading(marked('SELECT 1', { failed: 'deadlock detected' }))],
    ['creates an index', () => reading('CREATE UNIQUE INDEX i ON t (a)')],
    ['runs a statement that is not understood', () => reading('FROBNICATE t')],
  ])('gets its whole history if it %s', (_, root) => {
    const trace = traceOf(otlp(root()));
    expect(observe(trace, DEFAULT_RULES, { skipsReadOnly: true }).accesses.length).toBeGreaterThan(2);
  });
});

describe('a job whose spans come in forty parts', () => {
  const READ = 'SELECT qty FROM stock WHERE id = 1';
  const WRITE = 'UPDATE stock SET qty = 4 WHERE id = 1';
  const inOrder = (root) => spansOf(otlp(root)).sort((a, b) => millisAt(a, a.endAt) - millisAt(b, b.endAt));

  /** The job ends with a read and a write, between which another request writes. */
  function run(opening, ofOther) {
    const analyse = openAnalysis();
    const steps = [...opening, ...Array(1600).fill('SELECT name FROM labels WHERE id = 2'), READ];
    const statements = (texts, from) => texts.map((text, at) => statement(text, from + 2 * at));
    const job = inOrder(request(0, 4000, statements(steps, 1), statements([WRITE, 'COMMIT'], 3900)));
    const results = [];
    for (let at = 0; at < job.length; at += 41) results.push(analyse(job.slice(at, at + 41)));
    results.push(analyse(inOrder(request(3500, 3600, statements([...ofOther, READ, WRITE, 'COMMIT'], 3501)))));
    return { results, races: results.flatMap(({ verdicts }) => verdicts.occurrences.map(({ type }) => type)) };
  }

  it('is still judged, and less than half of it is kept at any time', () => {
    const { results, races } = run(['BEGIN'], ['BEGIN']);
    expect(races).toEqual(['lost-update']);
    const kept = results.map(({ kept }) => kept.length);
    expect(Math.max(...kept)).toBeLessThan(800);
  });

  it('keeps the isolation level and the locks of its first part', () => {
    const opening = ['BEGIN ISOLATION LEVEL SERIALIZABLE', 'SELECT pg_advisory_xact_lock(7)'];
    const { results, races } = run([...opening, 'SELECT 1'], opening);
    const texts = results.at(-2).kept.map((kept) => kept.attribute('db.query.text'));
    expect([races, texts.filter((text) => text && !text.includes('labels')).sort()]).toEqual([
      [],
      [...opening, READ, WRITE, 'COMMIT'].sort(),
    ]);
  });

  it('has each access counted once', () => {
    const counted = (usage) => usage?.accesses.reduce((sum, row) => sum + row[4], 0) ?? 0;
    const usage = run(['BEGIN'], ['BEGIN']).results.flatMap((result) => result.usage);
    expect(usage.reduce((sum, { whole, earlier }) => sum + counted(whole) - counted(earlier), 0)).toBe(1604);
  });
});
