import { expect, it } from 'vitest';
import { parseDuration } from '../../src/core/insight/search-terms.js';
import { amount, countWithShare } from '../../src/web/format.js';
import { shortIdIn, wholeIdsIn } from '../../src/web/views/trace-id.js';
import { searchErrorText } from '../../src/web/views/trace-search-errors.js';

const ID = '4bf92f3577b34da6a3ce929d0e0e4736';

it.each([
  ['250', 250],
  ['1s', 1000],
  ['1.1 S', 1100],
  ['.5s', 500],
  ['1,000', 1000],
  ['1 000 ms', 1000],
  ['2 min', 120_000],
  ['250us', 0.25],
  ['1,5', undefined],
  ['0,250', undefined],
  ['-1', undefined],
  ['s', undefined],
  ['1 constructor', undefined],
])('reads the duration %s as %s ms', (text, ms) => expect(parseDuration(text)).toBe(ms));

it.each([
  `http://localhost:4380/traces/${ID}?span=00f067aa0ba902b7`,
  `http://localhost:3000/explore?left=%7B%22query%22:%22${ID}%22%7D`,
  `00-${ID}-00f067aa0ba902b7-01`,
  '4BF92F35-77B3-4DA6-A3CE-929D0E0E4736',
])('finds the id in %s', (text) => expect(wholeIdsIn(text)).toEqual([ID]));

it.each([
  ['4BF92F35', '4bf92f35'],
  ['http://localhost:16686/trace/a3ce929d0e0e4736?uiFind=x', 'a3ce929d0e0e4736'],
  ['checkout', undefined],
  [`${ID}0`, undefined],
])('takes %s as the short id %s', (text, id) => expect(shortIdIn(text)).toBe(id));

it.each([
  ['min_duration_ms must be a number', '?min_duration_ms=fast', 'The minimum, “fast”, is not a duration.'],
  ['trace_id must be a trace id', '?trace_id=xyz', '“xyz” is not a trace id.'],
  ['sort must be one of: newest', '?sort=best', "The search does not understand “best” in this page's address."],
  ['name is given more than once', '?name=a&name=b', 'too many filters of one kind: a, b.'],
  ['The bridge does not answer.', '?name=a', 'The bridge does not answer.'],
])('says "%s" in the words of the page', (error, search, text) => {
  expect(searchErrorText(error, search)).toContain(text);
});

it('shows no small figure as zero', () => {
  expect([0.00012, 1e-9, 1234567.89].map(amount)).toEqual(['0.00012', '0.000000001', '1,234,567.89']);
  expect(countWithShare(1, 5000)).toBe('1 (< 0.1%)');
});
