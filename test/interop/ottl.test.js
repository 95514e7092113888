// Every path, operator and function of docs/ottl.md, in the bridge and in the real Collector.
import { beforeAll, expect, it } from 'vitest';
import { CONVERTERS } from '../../src/core/ottl/converters.js';
import { EDITORS } from '../../src/core/ottl/editors.js';
import { FIELDS } from '../../src/core/ottl/paths.js';
import { collectorBinary } from '../support/collector.js';
import { expectSameOutputs } from '../support/side-by-side.js';
import { variedSpans } from '../support/varied-spans.js';

beforeAll(() => collectorBinary().then(() => undefined));

/** One to a line. `@key` stands for `attributes["key"]`. */
const lines = ({ raw: [text] }) =>
  text
    .trim()
    .replace(/@([\w.]+)/g, 'attributes["$1"]')
    .split(/\s*\n\s*/);

const EVERY_TYPE = [
  'text',
  'empty',
  'number',
  'ratio',
  'flag',
  'digits',
  'list',
  'map',
  'big',
  'bytes',
  'none',
  'absent',
]
  .concat('whole double')
  .map((key) => `attributes["${key}"]`);

const OF_ONE_VALUE =
  `IsString IsInt IsDouble IsBool IsMap IsList String Int Double Bool Hex Len Keys Values FNV MD5 SHA1 SHA256
  SHA512 ToLowerCase ToUpperCase ToSnakeCase ToCamelCase Trim ParseJSON`.split(/\s+/);

const VALUES = [
  ...Object.keys(FIELDS.span),
  ...['resource', 'scope'].flatMap((context) => Object.keys(FIELDS[context]).map((path) => `${context}.${path}`)),
  ...OF_ONE_VALUE.flatMap((name) => EVERY_TYPE.map((value) => `${name}(${value})`)),
  ...EVERY_TYPE.flatMap((value) => [`${value} + 1`, `2.5 * ${value}`, `-${value}`, `7 / ${value}`]),
  ...lines`
    instrumentation_scope.name
    span.name
    trace_state["shop"]
    trace_state["other"]
    @map["inner"]["list"][1]["deep"]
    @map["absent"]["more"]
    @list[(1 + 2)]["k"]
    @list[4]
    @text["x"]
    @none["x"]
    attributes[Concat(["num", "ber"], "")]
    "tab\t \"quoted\" back\\slash \u00e9 \xc3\xa9 \101"
    [1, -2.5, .5, 1.0e3, "x", true, nil, 0x01ff, SPAN_KIND_CLIENT, STATUS_CODE_ERROR, [name]]
    {"a": 1, "b": {"c": name}, "d": [kind]}
    1 + 2 * 3 - (4 - 10) / 4
    -7 / 2
    1 / (kind * 0.0)
    end_time_unix_nano - start_time_unix_nano
    Nanoseconds(end_time - start_time)
    Microseconds(Duration("1h2m3.004005006s") - Duration("-1.5us"))
    Milliseconds(end_time - start_time + Duration(".5s"))
    Seconds(end_time - start_time)
    Minutes(Duration("100s"))
    Hours(Duration("45m"))
    Seconds(Duration(@text))
    UnixNano(start_time + Duration("1s"))
    UnixMicro(end_time - Duration("1ms"))
    UnixMilli(start_time)
    UnixSeconds(start_time)
    String(end_time - start_time)
    String(span.span_id)
    Concat([trace_id, parent_span_id, start_time, end_time + Duration("1.5us"), events, [span_id]], " ")
    IsMatch(span_id, "^\\[")
    Format("%s %v %s %v %s", [span_id, trace_id, parent_span_id, start_time, end_time - start_time])
    Format("%v %v %v %v %v", [Duration("0"), Duration("7ns"), Duration("-1.5us"), Duration("60s"), Duration("25h0.01s")])
    String([0.000001, 100000000000000000000.0, 1.0e21, 1.5])
    Len(events) + Len(links)
    IsRootSpan()
    IsMatch(@number, "^4")
    IsMatch(@map, "\"z\":1")
    IsMatch(@absent, ".*")
    IsMatch(name, "(?i)^post\\s")
    IsMatch(name, @http.request.method)
    HasPrefix(name, "GET")
    HasSuffix(@url.path, "/45")
    ContainsValue(@list, 2.0)
    ContainsValue(["GET", "POST"], @http.request.method)
    Concat([name, @number, @ratio, @flag, @absent, @bytes, @list], "|")
    Concat(Split(@url.path, "/"), "-")
    Split(@text, "")
    Split(@url.path, "/")[2]
    Split(@url.path, "/")[9]
    Substring(name, 1, 3)
    Substring(name, 3, 40)
    Substring(@text, 3, 3, true)
    ConvertCase(@words, "snake")
    ConvertCase(@words, "camel")
    ConvertCase(target = name, to_case = "lower")
    ConvertCase(@text, "upper")
    Trim(@words)
    Trim(@url.path, "/45")
    Trim("///", "/")
    TrimPrefix(name, "GET ")
    TrimSuffix(name, "/work")
    Format("%s took %d of %v, %.1f%% %f %v", [name, kind, true, 12.34, 0.5, nil])
    ExtractPatterns(@url.path, "^/(?P<kind>\\w+)/(?<id>\\d+)(?P<rest>/x)?(/cart)")
    ExtractPatterns(name, "(?P<never>zzz)")
    ParseJSON(@json)
    ParseJSON(@json)["b"][3]["c"]
    ParseJSON(@json)["absent"]
    Coalesce([@absent, @none, @number, name])
    Int("+5") + Int(2.9) + Int(true)
    Double("1e3") + Double(".5")
    Bool("T")`,
];

const CONDITIONS = [
  ...['==', '!=', '<', '>='].flatMap((operator) =>
    EVERY_TYPE.flatMap((value) =>
      ['nil', '3', '0.25', '"Grüße"', 'true', '0x0102ff', value].map((other) => `${value} ${operator} ${other}`),
    ),
  ),
  ...lines`
    kind == SPAN_KIND_SERVER and status.code != STATUS_CODE_ERROR
    kind == SPAN_KIND_CLIENT or kind.string == "Producer" and resource.@service.name == "bank"
    (kind == SPAN_KIND_CLIENT or kind.string == "Producer") and resource.@service.name == "mail"
    not IsMatch(name, "health") and not (@number == 42 or false)
    not name == "send"
    (@number + 1) * 2 > 80
    end_time - start_time > Duration("1.5s")
    start_time <= end_time
    parent_span_id == SpanID(0x0000000000000000)
    parent_span_id.string == "0000000000000000"
    span_id != SpanID("0102030405060708")
    trace_id == TraceID(trace_id.string)
    @list == ["a", 2, 0.5]
    Keys(@map["inner"]) == ["list"]
    @map["inner"] != {"list": []}
    Int(@text) > 1 or name != ""
    Coalesce([@flag, @text])`,
];

const STATEMENTS = lines`
  set(name, Concat([@http.request.method, @http.route], " ")) where @http.route != nil
  set(name, @number)
  set(@text, @absent)
  set(@new["a"][2]["b"], 1)
  set(@map["inner"]["list"][0], resource.attributes)
  set(@text["a"], 1)
  set(attributes, {"only": name})
  set(attributes, resource.attributes)
  set(resource.@last, name)
  set(scope.version, "2")
  set(status.code, STATUS_CODE_OK) where status.message == ""
  set(status.message, name)
  set(kind.string, "Consumer")
  set(kind.deprecated_string, "SPAN_KIND_INTERNAL")
  set(end_time, start_time + Duration("1s"))
  set(start_time_unix_nano, 5)
  set(parent_span_id, SpanID(0x0000000000000000))
  set(parent_span_id.string, "0102030405060708")
  set(trace_state["team"], "red")
  set(trace_state["ot"], "th:8")
  set(dropped_events_count, 3)
  set(flags, 1)
  set(events, nil)
  append(@list, values = [1, "x"])
  append(@text, name)
  delete_key(attributes, "text")
  delete_key(@map, "inner")
  delete_matching_keys(attributes, "^(http|db)\\.")
  keep_keys(attributes, ["text", "number", "absent"])
  keep_matching_keys(resource.attributes, "^service")
  limit(attributes, 3, ["map", "absent"])
  truncate_all(attributes, 3)
  truncate_all(attributes, 18, truncation_marker = "...")
  merge_maps(attributes, {"text": "new", "other": 1}, "insert")
  merge_maps(attributes, {"text": "new", "other": 1}, "update")
  merge_maps(attributes, ParseJSON(@json), "upsert")
  flatten(attributes)
  flatten(attributes, "p", 1)
  flatten(@map, depth = 2)
  replace_pattern(@url.path, "/(\\d+)", "/{id:$$1}")
  replace_pattern(@url.path, "(?P<word>[a-z]+)/(\\d+)", "$$word $$2x $$9 $$$$ $$0 $$")
  replace_pattern(@text, "e*|\\b", "-")
  replace_pattern(name, "^.", "_")
  replace_pattern(@url.path, "/(\\d+)", "$$1", SHA256, "/sha:%s")
  replace_all_patterns(attributes, "value", "\\d+", "N")
  replace_all_patterns(attributes, "key", "^(http|db)\\.(.*)", "$$2", ToUpperCase)
  replace_match(@url.path, "/users/*/cart/??", "/users/{id}/cart/{item}")
  replace_match(name, "{send,sel[a-e]ct}", "short", function = MD5)
  replace_all_matches(attributes, "/[!h]*", "path")
  set_semconv_span_name("1.37.0", "was")`.concat('replace_pattern(name, "(.)(.)", "$${2}x$${1}")');

const request = variedSpans();
const transform = (keys) => ({ request, processors: { transform: keys } });
const inSpan = (...statements) =>
  transform({ error_mode: 'silent', trace_statements: [{ context: 'span', statements }] });
const filter = (keys) => ({ request, processors: { filter: keys } });
const quoted = JSON.stringify;

it('has a case for every function', () => {
  const all = [...VALUES, ...CONDITIONS, ...STATEMENTS].join('\n');
  expect(Object.keys({ ...EDITORS, ...CONVERTERS }).filter((name) => !new RegExp(`\\b${name}\\(`).test(all))).toEqual(
    [],
  );
});

it('gives values, conditions and statements the results that the Collector gives them', async () => {
  const collected = (statements) => inSpan(...statements, 'set(attributes, cache)');
  // There a value that cannot be stored leaves an empty attribute behind.
  const storable = VALUES.filter((value) => !/^(\w+_id|\w+_time|events|links)$/.test(value));
  const outputs = await expectSameOutputs({
    values: collected(storable.map((value) => `set(cache[${quoted(value)}], ${value})`)),
    conditions: collected(CONDITIONS.map((condition) => `set(cache[${quoted(condition)}], true) where ${condition}`)),
    ...Object.fromEntries(STATEMENTS.map((statement) => [statement, inSpan(statement)])),
  });
  const results = ({ items }) => new Set(items.flatMap(({ attributes }) => Object.keys(attributes))).size;
  expect(results(outputs.values)).toBeGreaterThan(VALUES.length / 2);
  expect(results(outputs.conditions)).toBeGreaterThan(CONDITIONS.length / 4);
});

it('reads the forms of transform and filter as the Collector does', async () => {
  const failing = 'Int(attributes["text"]) > 0';
  const outputs = await expectSameOutputs({
    plain: transform({
      trace_statements: ['set(span.cache["n"], span.name)', 'set(resource.attributes["last"], span.cache["n"])'],
    }),
    groups: transform({
      trace_statements: [
        {
          statements: ['set(resource.attributes["team"], "shop")', 'set(resource.schema_url, "https://example.com/1")'],
        },
        { context: 'scope', statements: ['set(attributes["of"], resource.attributes["team"])', 'set(name, version)'] },
        {
          conditions: ['span.kind == SPAN_KIND_CLIENT', 'span.name == "send"'],
          statements: ['set(scope.attributes["n"], 1)'],
        },
        { context: 'span', conditions: ['IsRootSpan()'], statements: ['set(name, "root")'] },
        { statements: ['set(spanevent.attributes["at"], [span.name, spanevent.time_unix_nano])'] },
        { context: 'spanevent', statements: ['set(span.name, name)', 'set(time, span.end_time)', 'set(name, "seen")'] },
      ],
    }),
    caches: transform({
      trace_statements: [
        { shared_cache: true, statements: ['append(span.cache["names"], span.name)'] },
        { statements: ['set(span.attributes["own"], span.cache)'] },
        { shared_cache: true, statements: ['set(span.attributes["shared"], span.cache)'] },
      ],
    }),
    'transform refuses': transform({
      trace_statements: [{ context: 'span', error_mode: 'propagate', statements: [`set(name, "x") where ${failing}`] }],
    }),
    'older filter': filter({
      traces: {
        resource: ['attributes["service.name"] == "mail"'],
        span: [failing, 'attributes["http.route"] == "/healthz"'],
        spanevent: ['name == "cache miss" and span.kind == SPAN_KIND_SERVER'],
      },
    }),
    'newer filter': filter({
      trace_conditions: ['spanevent.name == "exception"', 'span.name == "call"', 'scope.version == ""'],
    }),
    'filter in groups': filter({
      error_mode: 'propagate',
      trace_conditions: [
        { context: 'span', error_mode: 'ignore', conditions: [failing] },
        { conditions: ['resource.attributes["host.name"] == "host-mail"'] },
      ],
    }),
    'oldest filter': filter({
      spans: {
        include: { match_type: 'strict', services: ['bank'] },
        exclude: { match_type: 'regexp', span_names: ['^GET'] },
      },
    }),
    'filter refuses': filter({ error_mode: 'propagate', traces: { span: [failing] } }),
    'nothing left': filter({ traces: { span: ['true'] } }),
  });
  const summary = Object.values(outputs).map(({ status, items }) => (status === 200 ? items.length : status));
  expect(summary).toEqual([5, 5, 5, 503, 2, 3, 3, 3, 503, 0]);
});
