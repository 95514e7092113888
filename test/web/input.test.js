import { expect, it } from 'vitest';
import { parsePlace } from '../../src/web/place.js';
import { inPageWords } from '../../src/web/wording.js';

it.each([
  ['bank.ts:31', 'bank.ts'],
  [' bank.ts:31:5 ', 'bank.ts'],
  ['    at async pay (file:///app/bank.ts:31:5)', '/app/bank.ts'],
  ['C:\\app (old)\\bank.ts:31:5', 'C:\\app (old)\\bank.ts'],
  ['app/(shop)/page.ts:31', 'app/(shop)/page.ts'],
])('%s is line 31 of %s', (text, file) => {
  expect(parsePlace(text)).toEqual({ file_path: file, line_number: 31 });
});

it.each(['bank.ts', 'bank.ts:0', ':31'])('%s is no place', (text) => {
  expect(parsePlace(text)).toBeUndefined();
});

it.each([
  ['min_duration_ms must be a number from 0', '“Min ms” must be a number from 0.'],
  [
    'condition: it may call no function; note: must not be empty',
    '“Only if”: it may call no function; “Note”: must not be empty.',
  ],
  ['there is no such breakpoint', 'There is no such breakpoint.'],
  ['The bridge does not answer. Is it still running?', 'The bridge does not answer. Is it still running?'],
])('"%s" is said in the words of the page', (message, expected) => {
  const labels = { min_duration_ms: 'Min ms', condition: 'Only if', note: 'Note' };
  expect(inPageWords(message, (name) => labels[name])).toBe(expected);
});
