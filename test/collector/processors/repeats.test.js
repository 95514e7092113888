// The bridge does the work for what comes again only once. The result must be as if it had done it each time.
import { describe, expect, it } from 'vitest';
import { packTraces } from '../../../src/collector/isolation/trace-job.js';
import { AnalysisService } from '../../../src/collector/processors/detection/analysis.js';
import { RequestScrubber } from '../../../src/collector/processors/pii/request.js';
import { groupByTrace } from '../../../src/core/otlp/span.js';
import { DEFAULT_RULES } from '../../../src/core/races/race.js';
import { PATTERNS } from '../../../src/core/scrub/patterns.js';
import { Scrubber } from '../../../src/core/scrub/scrubber.js';
import { protobufOf, spansOf } from '../../support/analysis.js';
import { lostUpdate, otlp, span } from '../../support/notation.js';
import { listSpans } from '../../support/oracle.js';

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
  const open = (more) => {
    const limits = { rememberMs: 120_000, maxSpans: 1000, memoryBytes: 2 ** 26, resultBytes: 2 ** 24 };
    const service = new AnalysisService({ rules: DEFAULT_RULES, accepted: [], ...limits, ...more }, () => {});
    return (roots, now) => {
      const traces = Array.from(groupByTrace(spansOf(otlp(...roots))), ([id, spans]) => ({ id, spans }));
      return service.analyse({ ...packTraces(traces).job, now });
    };
  };

  it('counts a race each time, and explains it five times in ten seconds', () => {
    const analyse = open();
    const times = [0, 1000, 2000, 3000, 4000, 5000, 9999, 10_000];
    const occurrences = times.flatMap((now, at) => analyse(lostUpdate(undefined, at * 1000), now).verdicts.occurrences);
    expect(occurrences.map(({ example }) => Number(example !== undefined))).toEqual([1, 1, 1, 1, 1, 0, 0, 1]);
  });

  it('works out the usage of variables only for a store', () => {
    const usageWith = (setup) => open(setup)(lostUpdate(), 0).usage;
    expect(usageWith({ hasNoStore: true })).toEqual([]);
    expect(usageWith({})[0].whole.accesses.map(([pattern, , kind]) => `${kind} ${pattern}`)).toEqual([
      'Read accounts.*.balance',
      'Write accounts.*.balance',
    ]);
  });
});
