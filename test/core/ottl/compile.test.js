// test/interop/ottl.test.js compares the result of every function with the Collector's.
import { describe, expect, it } from 'vitest';
import { compileProgram } from '../../../src/core/ottl/compile.js';
import { itemsOf } from '../../../src/core/ottl/items.js';
import { Message } from '../../../src/core/ottl/message.js';
import { OttlError } from '../../../src/core/ottl/values.js';
import { otlp, span, SERVER } from '../../support/notation.js';
import { encode, listSpans } from '../../support/oracle.js';

function requestWith(attributes) {
  const json = otlp(span('GET /users/7', 0, 1500).as({ kind: SERVER }).with(attributes));
  const [member] = json.resourceSpans[0].scopeSpans[0].spans;
  for (const key of ['traceId', 'spanId']) member[key] = Buffer.from(member[key], 'hex');
  return new Message(encode('ExportTraceServiceRequest', json));
}

const holds = (source, attributes = {}) =>
  compileProgram('condition', source, 'span')(itemsOf(requestWith(attributes), 'span')[0]);

function after(sources, attributes = {}) {
  const request = requestWith(attributes);
  const [item] = itemsOf(request, 'span');
  for (const source of [sources].flat()) compileProgram('statement', source, 'span')(item);
  const bytes = request.encode();
  return bytes && listSpans(bytes)[0];
}

it.each([
  ['true or true and false', true],
  ['not name == "x" and 1 + 2 * 3 == 7', true],
  ['7 / 2 == 3 and 7 / 2.0 == 3.5', true],
  ['9007199254740993 > 9007199254740992', true],
  ['attributes["n"] == 2.0', true],
  ['attributes["n"] == "2"', false],
  ['attributes["absent"] < 1 or attributes["absent"] >= 1', false],
  ['attributes["absent"] == nil', true],
  ['kind == SPAN_KIND_SERVER and resource.attributes["service.name"] == "bank"', true],
  ['end_time - start_time > Duration("1.4s")', true],
])('%s is %s', (source, result) => expect(holds(source, { n: 2 })).toBe(result));

it.each([
  ['String(SpanID(0x00010203040506ff))', '[0,1,2,3,4,5,6,255]'],
  ['Format("%s", [SpanID(0x00010203040506ff)])', '00010203040506ff'],
  ['String(start_time + Duration("1.5us"))', '"1970-01-01T00:00:02.0000015Z"'],
  ['Format("%v", [start_time])', '1970-01-01 00:00:02 +0000 UTC'],
  ['Format("%v, %s", [Duration("3600.25s"), Duration("-1500ns")])', '1h0m0.25s, -1.5µs'],
])('makes text of %s as Go does', (source, text) => {
  expect(after(['set(start_time_unix_nano, 2000000000)', `set(name, ${source})`]).name).toBe(text);
});

it('lets each statement see what those before it did, and keeps copies apart', () => {
  const { name, attributes } = after(
    [
      'set(cache["before"], attributes)',
      'replace_pattern(name, "/(\\\\d+)", "/{id}")',
      'set(attributes["user"]["name"], name)',
      'set(attributes["old"], cache["before"])',
    ],
    { user: { id: 7 } },
  );
  expect([name, attributes]).toEqual(['GET /users/{id}', { user: { id: 7, name }, old: { user: { id: 7 } } }]);
});

it('does not encode a request again when nothing changed', () => {
  const idle = ['delete_key(attributes, "b")', 'truncate_all(attributes, 9)', 'set(name, "x") where status.code == 2'];
  expect(after(idle, { a: 'short' })).toBeUndefined();
});

it('treats the names of JavaScript as any other text', () => {
  const json = '{"__proto__":{"constructor":"x"}}';
  expect(holds('ParseJSON(attributes["json"])["__proto__"]["constructor"] == "x"', { json })).toBe(true);
  expect(holds('attributes["toString"] == nil')).toBe(true);
});

it('matches a pattern that would make a backtracking engine run for years', () => {
  expect(holds('IsMatch(attributes["text"], "^(a+)+$")', { text: `${'a'.repeat(200)}!` })).toBe(false);
});

describe('fails on one item, without quoting its data', () => {
  it.each([
    ['set(name, Int(attributes["card"]))', 'cannot make an integer of text'],
    ['set(name, ParseJSON(attributes["card"]))', 'expected a JSON object or array'],
    ['set(name, "x") where IsMatch(name, attributes["card"])', 'expected a regular expression'],
    ['set(attributes["at"], start_time)', 'an attribute cannot hold a time'],
    ['set(attributes["a"]["b"], ParseJSON(attributes["deep"]))', 'nested more than 64 deep'],
  ])('%s', (source, message) => {
    const run = () => after(source, { card: '(4111', deep: `${'['.repeat(65)}${']'.repeat(65)}` });
    expect(run).toThrow(OttlError);
    expect(run).toThrow(message);
    expect(run).not.toThrow('4111');
  });
});

it.each([
  ['set(name, UserAgent(name))', 'the function UserAgent is not supported'],
  ['delete_keys(attributes, "a")', 'Perhaps you mean delete_key'],
  ['constructor(name)', 'the function constructor is not supported'],
  ['set(span.nmae, "x")', 'the path span.nmae is not supported'],
  ['set(spanevent.name, "x")', 'the path spanevent.name cannot be used in the context span'],
  ['set(trace_id.string, "x")', 'setting trace_id.string is not supported'],
  ['set(kind, SERVER)', 'the name SERVER is not supported'],
  ['set(name)', 'set(target, value) needs its argument value'],
  ['flatten(attributes, resolve_conflicts = true)', 'has no argument named resolve_conflicts'],
  ['merge_maps(attributes, cache, "merge")', 'expected one of "insert", "update", "upsert"'],
  ['limit(attributes, 1, ["a", "b"])', 'the limit is less than the number of priority keys'],
  ['set(name, Format("%x", [1]))', 'not %x'],
  ['replace_pattern(name, "(?=a)", "")', "expected a regular expression in RE2's syntax"],
  ['replace_pattern(name, "\\d", "")', '\\d is no escape in text. Write \\\\d'],
  ["set(name, 'x')", 'Text needs double quotes'],
  ['set(name, "x") where name = "y"', 'Compare with =='],
  ['set(name, "x") where name', 'a condition must compare two values'],
  ['set(name, "x"', 'expected ) after "x", but found the end'],
  ['set(name, Filter(attributes, (k) => true))', 'lambda expressions (=>) are not supported'],
  ['SHA256(name)', 'SHA256 changes nothing'],
  [`set(name, ${'('.repeat(200)}`, 'nested more than 100 deep'],
])('refuses %s at the start', (source, message) => {
  expect(() => compileProgram('statement', source, 'span')).toThrow(message);
});
