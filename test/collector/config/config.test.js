import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { DEFAULT_CONFIG, loadConfig, parseConfig } from '../../../src/collector/service/config.js';
import { scratchFolder } from '../../support/bridge.js';

const BASE = `receivers:
  otlp:
    protocols:
      grpc:
processors:
  raceway:
    wait: 7s
exporters:
  otlp_grpc/jaeger:
    endpoint: jaeger:4317
service:
  pipelines:
    traces:
      receivers: [otlp]
      processors: [raceway]
      exporters: [otlp_grpc/jaeger]
`;

const parse = (from, to, environment = {}) =>
  parseConfig(
    BASE.replace(from, () => to),
    'bridge.yaml',
    environment,
  );
const exporterOf = (config) => config.pipelines[0].exporters.at(-1);
const EXTRA = 'endpoint: jaeger:4317';

function errorOf(...edit) {
  try {
    return parse(...edit);
  } catch (error) {
    return error.message;
  }
}

describe('an error names the file, the line, the key and the fix', () => {
  it.each([
    ['endpoint:', 'endpont:', '10: exporters.otlp_grpc/jaeger.endpont is not a known key. Did you mean "endpoint"?'],
    [EXTRA, 'timeout: 1s', '9: exporters.otlp_grpc/jaeger.endpoint is missing. Add it.'],
    ['jaeger:4317', 'jaeger', '10: exporters.otlp_grpc/jaeger.endpoint must be host:port, such as jaeger:4317.'],
    ['7s', '7', '7: processors.raceway.wait must be a duration with a unit, such as 500ms, 7s or 72h, not "7".'],
    [
      'exporters:\n',
      'exporters:\n  otlphtp:\n',
      '9: exporters.otlphtp is not a known exporter. Did you mean "otlphttp"?',
    ],
    [
      '[raceway]',
      '[racewy]',
      '15: service.pipelines.traces.processors[0] names "racewy", which is not defined under processors. Did you mean "raceway"?',
    ],
    [
      'exporters:\n',
      'exporters:\n  jaeger:\n',
      '9: exporters.jaeger is not a known exporter. Jaeger takes OTLP: use otlp_grpc, with its port 4317.',
    ],
    ['[otlp]', '[]', '14: service.pipelines.traces.receivers needs at least one receiver.'],
    ['[otlp]', 'otlp', '14: service.pipelines.traces.receivers must be a list, such as [a, b].'],
    ['traces:', 'logs:', '15: service.pipelines.logs.processors[0] names "raceway", which takes only traces.'],
    ['      grpc:\n', '', '3: receivers.otlp.protocols needs grpc, http or both.'],
    [
      EXTRA,
      `${EXTRA}\n    compression: lz4`,
      '11: exporters.otlp_grpc/jaeger.compression must be one of: gzip, zstd, none.',
    ],
    [
      EXTRA,
      `${EXTRA}\n    tls: { ca_file: /no/such }`,
      '11: exporters.otlp_grpc/jaeger.tls.ca_file names /no/such, which cannot be read: it does not exist.',
    ],
    [
      EXTRA,
      `${EXTRA}\n    auth: { authenticator: oidc }`,
      '11: exporters.otlp_grpc/jaeger.auth.authenticator names "oidc", which is not a bearertokenauth or basicauth under extensions. Define it there.',
    ],
    [
      EXTRA,
      `${EXTRA}\n    headers: { a: "x\\r\\nb: y" }`,
      '11: exporters.otlp_grpc/jaeger.headers.a must be printable ASCII on one line.',
    ],
    [
      'jaeger:4317',
      '${env:JAEGER}',
      '10: exporters.otlp_grpc/jaeger.endpoint is missing. Add it. The environment variable JAEGER is not set.',
    ],
    ['    wait', '\twait', '7: This is not valid YAML: Tabs are not allowed as indentation. Indent with spaces.'],
    [
      'service:',
      'extensions:\n  bearertokenauth: { token: "" }\nservice:',
      '12: extensions.bearertokenauth has no token. Give token, tokens or filename a value that is not empty.',
    ],
  ])('%j written as %j', (from, to, expected) => {
    expect(errorOf(from, to)).toBe(`bridge.yaml:${expected}`);
  });

  it('lists the components when none is near', () => {
    expect(errorOf('receivers:\n', 'receivers:\n  zipkin:\n')).toMatch(
      /^bridge.yaml:2: receivers.zipkin is not a known receiver. The receivers here are: otlp/,
    );
  });

  it('never quotes a secret', () => {
    for (const value of ['"hunter2\\n!"', '"hunter2', 'hunter2: x', '[hunter2]', '@hunter2']) {
      const error = errorOf(EXTRA, `${EXTRA}\n    headers:\n      authorization: ${value}`);
      expect([error.startsWith('bridge.yaml:1'), error.includes('hunter2')]).toEqual([true, false]);
    }
  });
});

it.each([
  ['${env:A}', 'one'],
  ['${A}-${A}', 'one-one'],
  ['${env:UNSET:-fallback}', 'fallback'],
  ['x${env:EMPTY:-fallback}', 'x'],
  ['$${env:A} $A', '${env:A} $A'],
  ['${env:YAML}', 'a: [b] # ${A}'],
  ['007', '007'],
])('substitutes %s', (written, value) => {
  const config = parse(EXTRA, `${EXTRA}\n    headers:\n      x: ${written}`, {
    A: 'one',
    EMPTY: '',
    YAML: 'a: [b] # ${A}',
  });
  expect(exporterOf(config).config.headers.x).toBe(value);
});

it("accepts a key that only tunes Go's runtime, with one warning", () => {
  expect(parse(EXTRA, `${EXTRA}\n    write_buffer_size: 5`).warnings).toEqual([
    "bridge.yaml:11: exporters.otlp_grpc/jaeger.write_buffer_size has no effect: it only tunes Go's runtime.",
  ]);
});

it.each([
  ['a byte-order mark', (text) => `\ufeff${text}`],
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['UTF-16 LE', (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['UTF-16 BE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['UTF-16 without a mark', (text) => Buffer.from(text, 'utf16le')],
  ['a code page in a comment', (text) => Buffer.from(`# Größe\n${text}`, 'latin1')],
  ['no-break spaces after its keys', (text) => text.replace(/^( *\w+:) /gm, '$1\u00a0')],
  ['no-break spaces', (text) => text.replace(/^ +/gm, (indent) => '\u00a0'.repeat(indent.length))],
])('reads a file saved with %s', (_, save) => {
  const file = join(scratchFolder(), 'bridge.yaml');
  writeFileSync(file, save(readFileSync(DEFAULT_CONFIG, 'utf8')));
  expect(loadConfig(file, {})).toEqual({ ...loadConfig(DEFAULT_CONFIG, {}), name: file });
});

it('listens on loopback and keeps traces in the store by default', () => {
  const { pipelines, extensions } = loadConfig(DEFAULT_CONFIG, {});
  expect(pipelines[0].receivers[0].config.protocols).toMatchObject({
    grpc: { endpoint: { host: 'localhost', port: 4317 } },
    http: { endpoint: { host: 'localhost', port: 4318 } },
  });
  expect([extensions[0].config.endpoint, pipelines[0].exporters.map(({ name }) => name)]).toEqual([
    { host: 'localhost', port: 4380 },
    ['store'],
  ]);
});

it.each([
  [
    { RACEWAY_BRIDGE_FORWARD: 'http://jaeger:4318' },
    { name: 'otlp_http/forward', config: { endpoint: new URL('http://jaeger:4318') } },
  ],
  [
    { RACEWAY_BRIDGE_FORWARD: 'https://x.test/v1/traces' },
    { config: { traces_endpoint: new URL('https://x.test/v1/traces') } },
  ],
  [
    { RACEWAY_BRIDGE_FORWARD: 'http://jaeger:4317' },
    { name: 'otlp_grpc/forward', config: { tls: { insecure: true } } },
  ],
  [
    { RACEWAY_URL: 'http://raceway:8080', RACEWAY_API_KEY: 'k' },
    { name: 'raceway', config: { api_key: 'k' } },
  ],
])('adds an exporter for %j', (environment, exporter) => {
  expect(exporterOf(loadConfig(DEFAULT_CONFIG, environment))).toMatchObject(exporter);
});

it('names a variable that holds no URL', () => {
  expect(() => loadConfig(DEFAULT_CONFIG, { RACEWAY_URL: 'raceway:8080' })).toThrow(
    'RACEWAY_URL must be a URL that starts with http:// or https://.',
  );
});
