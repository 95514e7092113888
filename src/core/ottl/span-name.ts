// The name that OpenTelemetry's semantic conventions give a span, from its attributes.
import { Kind } from '../otlp/span.js';
import { attributeText } from './conversions.js';
import { spanOf } from './items.js';
import { define, type Definition, optional, text, typed } from './signature.js';
import { asText, fail } from './values.js';

/** The first of these attributes that the span has, as text. */
type Lookup = (...keys: string[]) => string | undefined;
type Naming = (get: Lookup) => string | undefined;

const joined = (separator: string, ...parts: (string | undefined)[]) => parts.filter(Boolean).join(separator);
const server = (get: Lookup) => get('server.address') && joined(':', get('server.address'), get('server.port'));

const http =
  (subject: string): Naming =>
  (get) => {
    const method = get('http.request.method', 'http.method');
    return method && joined(' ', method, get(subject));
  };

const rpc: Naming = (get) => {
  const system = get('rpc.system.name', 'rpc.system');
  const [service, method] = [get('rpc.service', 'rpc.grpc.service'), get('rpc.method', 'rpc.grpc.method')];
  return system && (service === undefined ? (method ?? system) : `${service}/${method ?? '*'}`);
};

const database: Naming = (get) => {
  const system = get('db.system.name', 'db.system');
  const place = joined('.', get('db.namespace', 'db.name'), get('db.collection.name', 'db.stored_procedure.name'));
  const built = joined(' ', get('db.operation.name', 'db.operation'), place || server(get));
  return system && (get('db.query.summary') ?? (built || system));
};

const messaging: Naming = (get) => {
  const system = get('messaging.system');
  const unnamed = ['temporary', 'anonymous'].find((word) => get(`messaging.destination.${word}`) === 'true');
  const named = get('messaging.destination.template', 'messaging.destination.name', 'messaging.destination');
  const destination = unnamed ? `(${unnamed})` : (named ?? server(get));
  return system && (joined(' ', get('messaging.operation.name', 'messaging.operation'), destination) || system);
};

const NAMINGS: Record<number, Naming[]> = {
  [Kind.Server]: [http('http.route'), rpc, messaging],
  [Kind.Client]: [http('url.template'), rpc, database, messaging],
  [Kind.Producer]: [messaging],
  [Kind.Consumer]: [messaging],
};

const version = typed(
  (value) => /^v?1\.(3[7-9]|4[0-3])\.\d+$/.test(asText(value)) || fail('expected a version from "1.37.0" to "1.43.0"'),
);

export const setSemconvSpanName: Definition = {
  context: 'span',
  ...define({ semconv_version: version, original_span_name_attribute: optional(text) }, (args, item) => {
    const span = spanOf(item);
    const attributes = span.attributes(9);
    const get: Lookup = (...keys) => {
      const key = keys.find((name) => attributes.has(name));
      return key && attributeText(attributes.get(key)!);
    };
    const name = NAMINGS[Number(span.integer(6))]?.map((naming) => naming(get)).find(Boolean);
    if (!name || name === span.text(5)) return;
    if (args.original_span_name_attribute) span.set(9, attributes.set(args.original_span_name_attribute, span.text(5)));
    span.set(5, name);
  }),
};
