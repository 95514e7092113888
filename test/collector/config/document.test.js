import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readDocument } from '../../../src/collector/config/document.js';
import { redacted } from '../../../src/collector/config/redact.js';
import { DEFAULT_CONFIG, readSources } from '../../../src/collector/config/sources.js';
import { configOf, loadConfig } from '../../../src/collector/service/config.js';
import { scratchFolder } from '../../support/bridge.js';

const read = (texts, environment = {}) =>
  readDocument(
    [texts].flat().map((text, index) => ({ name: `${'abc'[index]}.yaml`, text })),
    environment,
  );

function fileWith(text) {
  const file = join(scratchFolder(), 'part.yaml');
  writeFileSync(file, text);
  return file;
}

const BASE = `receivers:
  otlp: { protocols: { http: } }
processors:
  pii:
  batch: { timeout: 1s }
exporters:
  otlp_http:
    endpoint: http://backend
service:
  pipelines:
    traces: { receivers: [otlp], processors: [pii, batch], exporters: [otlp_http] }
`;

const configure = (texts, environment = {}) => configOf(read(texts, environment), environment);
const exporterOf = (config) => config.pipelines[0].exporters[0].config;

describe('several configs', () => {
  it.each([
    ['a: { b: 1, c: 2 }', 'a: { c: 3, d: 4 }', { a: { b: 1, c: 3, d: 4 } }],
    ['a: [1, 2]', 'a: [3]', { a: [3] }],
    ['a: { b: 1 }', 'a:', { a: null }],
    ['a: { b: 1 }', '# Nothing yet', { a: { b: 1 } }],
    ['a: { b: { c: 1 } }', 'a::b::d: 2', { a: { b: { c: 1, d: 2 } } }],
    ['a: ${env:UNSET}', 'a: 1', { a: 1 }],
    ['a: &x { b: 1 }\nc: *x', 'a::b: 2', { a: { b: 2 }, c: { b: 1 } }],
  ])('%j and %j merge to %j', (first, second, root) => {
    expect(read([first, second]).root).toEqual(root);
  });

  it("keep the first one's scrubbing", () => {
    const { pipelines, warnings } = configure([BASE, 'exporters::otlp_http::timeout: 3s']);
    expect([pipelines[0].processors[0].name, pipelines[0].exporters[0].config.timeout, warnings]).toEqual([
      'pii',
      3000,
      [],
    ]);
  });

  it('warn where a later one takes processors or keys away', () => {
    const later = 'processors:\n  batch:\nservice::pipelines::traces::processors: [batch]';
    expect(configure([BASE, later]).warnings).toEqual([
      'b.yaml:2: processors.batch is empty, which removes its keys at a.yaml:5. Write {} to keep them.',
      'b.yaml:3: service.pipelines.traces.processors replaces the list at a.yaml:11, and leaves out pii.',
    ]);
  });

  it('show the warning that explains an error', () => {
    expect(() => configure([BASE, 'processors:'])).toThrow(
      /which is not defined under processors.*\nwarning: b.yaml:1: processors is empty, which removes its keys at a.yaml:/s,
    );
  });

  it('have each error at the file and line that wrote it', () => {
    const part = fileWith('\n\ninsecure: maybe');
    const later = `exporters:\n  otlp_http:\n    timeot: 1s\n    tls: \${file:${part}}`;
    expect(() => configure([BASE.replace('1s', 'soon'), later])).toThrow(
      new RegExp(`^a.yaml:5: processors.batch.timeout .*\nb.yaml:3: .*timeot .*\n${part}:3: .*tls.insecure must be`),
    );
  });

  it('come from files, variables and the command line, with --set last', () => {
    const config = [`file:${fileWith(BASE)}`, 'env:MORE', 'yaml:exporters::otlp_http::timeout: 2s'];
    const set = ['exporters.otlp_http.timeout=3s', 'exporters.otlp_http.headers={ a.b: c=d }'];
    const loaded = loadConfig({ config, set }, { MORE: 'exporters: { otlp_http: { encoding: json } }' });
    expect(exporterOf(loaded)).toMatchObject({ encoding: 'json', timeout: 3000, headers: { 'a.b': 'c=d' } });
  });

  it.each([
    [
      { set: ['processors.pii.hash_ky=hunter2'] },
      /^--set processors.pii.hash_ky: \S+ is not a known key. Did you mean "hash_key"\?$/,
    ],
    [{ set: ['timeout'] }, '--set needs a key and a value'],
    [{ config: ['env:UNSET'] }, 'Cannot read the config env:UNSET: the variable is not set.'],
    [{ config: ['https://me:hunter2@host/c.yaml'] }, /^Cannot read a config over https\. /],
    [{ config: ['yaml:just words'] }, '--config #1: The file must be a mapping'],
  ])('%j is an error', (options, words) => {
    expect(() => loadConfig(options, {})).toThrow(words);
  });
});

it('without --config, the first of RACEWAY_BRIDGE_CONFIG_PATHS that exists is read', () => {
  const mounted = fileWith(BASE);
  const nameWith = (...paths) => readSources({}, { RACEWAY_BRIDGE_CONFIG_PATHS: paths.join(delimiter) })[0].name;
  expect([nameWith('/no/such', mounted), nameWith('/no/such')]).toEqual([mounted, DEFAULT_CONFIG]);
});

describe('substitution', () => {
  it.each([
    ['${env:LIST}', ['a', 'b']],
    ['${env:MAP}', { k: 'one', n: { m: 1 } }],
    ['x ${env:LIST}', 'x [a, b]'],
    ['${env:NUMBER}', 42],
    ['${env:UNSET:-${env:UNSET:-${A}}}', 'one'],
    ['${env:A:-${env:UNSET}}', 'one'],
    ['${env:UNSET:-http://${A}:1}/p', 'http://one:1/p'],
    ['${env:${env:NAME}}', 'one'],
    ['${yaml:[1, 2]}', [1, 2]],
    ['${A} ${ open', 'one ${ open'],
    ['$$${A}{2}', '$one{2}'],
  ])('makes %s into %j', (written, value) => {
    const environment = { A: 'one', NAME: 'A', NUMBER: '42', LIST: '[a, b]', MAP: 'k: ${A}\nn::m: 1' };
    const { root, report } = read(`a: '${written}'`, environment);
    expect([root.a, report.warnings]).toEqual([value, []]);
  });

  it.each(['[secret]', '{a: b}', 'a: b', '- a', '*a', '#a', '007', 'null', 'true', '1e3'])(
    'keeps the token %s as text',
    (TOKEN) => {
      expect(exporterOf(configure([BASE, 'exporters::otlp_http::headers::a: ${TOKEN}'], { TOKEN })).headers.a).toBe(
        TOKEN,
      );
    },
  );

  it('keeps $$ in a secret, and says that the Collector would not', () => {
    const { root, report } = read('a: ${A}', { A: 'pa$$word' });
    expect([root.a, report.warnings]).toEqual(['pa$$word', [expect.stringContaining('the Collector would')]]);
  });

  it('takes text with commas for a list', () => {
    const later = 'receivers::otlp::protocols::http::cors::allowed_headers: ${LIST}';
    const { http } = configure([BASE, later], { LIST: 'a,b' }).pipelines[0].receivers[0].config.protocols;
    expect(http.cors.allowed_headers).toEqual(['a', 'b']);
  });

  it('stops at a value that includes itself', () => {
    expect(() => configure('receivers: ${A}', { A: 'b: ${A}' })).toThrow('a.yaml:1: receivers.b includes itself.');
  });

  it('names the line at which an included file is not YAML', () => {
    const part = fileWith('endpoint: x\n\ttimeout: 1s');
    expect(() => configure([BASE, `exporters::otlp_http: \${file:${part}}`])).toThrow(
      `${part}:2: This is not valid YAML`,
    );
  });
});

it("an error at the top level, or a connector's, hides no other", () => {
  const later = 'connectors: { routing: }\nservice::telemetry::colour: red\nprocessors::batch::timeout: 7';
  expect(() => configure([BASE, later])).toThrow(
    /^b.yaml:1: connectors.routing .*\nb.yaml:2: .*colour .*\nb.yaml:3: .*timeout /,
  );
});

it.each([
  [
    'client_auth: { username: a, password: b }',
    'receivers::otlp::protocols::http',
    'has no htpasswd, and a server needs that',
  ],
  ['htpasswd: { inline: "a:b" }', 'exporters::otlp_http', 'has no client_auth, and an exporter needs that'],
])('basicauth with %s is of no use to %s', (keys, user, words) => {
  const later = `extensions::basicauth: { ${keys} }\nservice::extensions: [basicauth]\n${user}::auth::authenticator: basicauth`;
  expect(() => configure([BASE, later])).toThrow(words);
});

describe('print-config', () => {
  it.each([
    'exporters::otlp::headers::x-tenant: hunter2',
    'exporters::otlp::headers: [{ name: a, value: hunter2 }]',
    'exporters::otlp::headers: ${HEADERS}',
    'exporters::otlp::headers::a: ${HEADERS}',
    'exporters::otlp::endpoint: https://me:hunter2@host',
    'exporters::otlp::endpoint: https://host/?key=hunter2',
    'exporters::otlp::proxy_url: me:hunter2@host',
    'exporters::otlp::tls::key_pem: hunter2',
    'exporters::store::postgres::url: postgres://me:hunter2@host/db',
    'exporters::kafka::auth::sasl::password: hunter2',
    'exporters::raceway::api_key: hunter2',
    'exporters::datadog::api::key: hunter2',
    'extensions::bearertokenauth::tokens: [hunter2]',
    'extensions::basicauth::htpasswd::inline: me:hunter2',
    'extensions::webhook::url: https://chat/hunter2',
    'processors::pii::hash_key: hunter2',
    'processors::resource::attributes: [{ key: a, value: "x ${MY_TOKEN}" }]',
  ])('hides the secret in %s', (text) => {
    const document = read(text, { HEADERS: 'a: hunter2', MY_TOKEN: 'hunter2' });
    expect([document.root, redacted(document)].map((root) => JSON.stringify(root).includes('hunter2'))).toEqual([
      true,
      false,
    ]);
  });

  it('shows all else', () => {
    const more =
      'extensions::bearertokenauth::filename: /t\nprocessors::attributes::actions: [{ key: password, action: delete }]';
    const document = read([BASE, more]);
    expect(redacted(document)).toEqual(document.root);
  });
});
