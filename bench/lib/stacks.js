// How four common stacks record a request. Each `spans` turns one statement into spans, the outermost first.
import { spell } from './application.js';

const [INTERNAL, CLIENT] = [1, 3];

const quoted = (table, column) => (column ? `"${table.name}"."${column}"` : `"${table.name}"`);
const plain = (table, column) => column ?? table.name;
const literal = (value) => (/^[\d~]/.test(value) && !value.includes(':') ? value : `'${value}'`);

/** A statement with placeholders, and the values for them. */
function prepare(step, name, placeholder, valueOf) {
  const values = [];
  return { text: spell(step, name, (column) => placeholder(values.push(valueOf(column)))), values };
}

const server = { 'server.address': 'db.internal', 'server.port': 5432 };

const django = {
  language: 'python',
  scope: 'opentelemetry.instrumentation.django',
  shape: { routes: 20, reads: [10, 46], lookups: 400, width: [4, 15], joining: 0.22 },
  spans(step, { valueOf, showsValues }) {
    const { text, values } = prepare(step, quoted, () => '%s', valueOf);
    const python = (value) =>
      value.includes(':') ? `datetime.datetime(${value.match(/[1-9~][\w~]*/g).join(', ')})` : literal(value);
    const attributes = {
      'db.system': 'postgresql',
      'db.name': 'rentals',
      'db.statement': text,
      'db.user': 'storefront',
      'net.peer.name': 'db.internal',
      'net.peer.port': 5432,
      'db.statement.parameters': showsValues ? `(${values.map(python).join(', ')},)` : undefined,
    };
    return [{ scope: 'opentelemetry.instrumentation.psycopg', name: step.verb, kind: CLIENT, attributes }];
  },
};

const thread = { 'thread.id': 41, 'thread.name': 'http-nio-0.0.0.0-8080-exec-7' };
const inHibernate = (name) => ({ scope: 'io.opentelemetry.hibernate-6.0', name, kind: INTERNAL, attributes: thread });

const frame = (at) => `\tat org.example.framework.web.FilterChain${at}.doFilter(FilterChain${at}.java:${40 + at})`;
const EXCEPTION = {
  'exception.type': 'java.lang.IllegalStateException',
  'exception.message': 'the account is closed',
  'exception.stacktrace': Array.from({ length: 130 }, (_, at) => frame(at)).join('\n'),
};

const hibernate = {
  language: 'java',
  scope: 'io.opentelemetry.tomcat-10.0',
  shape: { routes: 8, reads: [1, 2], lookups: 20, width: [1, 4], joining: 0 },
  end: inHibernate('Transaction.commit'),
  exception: EXCEPTION,
  spans(step, { valueOf, showsValues }) {
    const { text, values } = prepare(step, plain, () => '?', valueOf);
    const attributes = {
      'db.system': 'postgresql',
      'db.name': 'accounts',
      'db.user': 'accounts',
      'db.connection_string': 'postgresql://db.internal:5432',
      'db.statement': text.toLowerCase(),
      'db.operation': step.verb,
      'db.sql.table': step.table.name,
      ...server,
      ...thread,
      ...(showsValues && Object.fromEntries(values.map((value, at) => [`db.query.parameter.${at}`, value]))),
    };
    const [method, repository] = [step.verb === 'SELECT' ? 'find' : 'save', step.table.name];
    const code = { 'code.namespace': `com.example.accounts.${repository}`, 'code.function': method, ...thread };
    return [
      { scope: 'io.opentelemetry.spring-data-1.8', name: `${repository}.${method}`, kind: INTERNAL, attributes: code },
      inHibernate(`Session.${method} ${repository}`),
      { scope: 'io.opentelemetry.jdbc', name: `${step.verb} accounts.${repository}`, kind: CLIENT, attributes },
    ];
  },
};

function inPg(verb, text, values) {
  const database = { 'db.system.name': 'postgresql', 'db.namespace': 'depots', ...server };
  const attributes = { ...database, 'db.query.text': text, 'db.postgresql.values': values };
  return { scope: '@opentelemetry/instrumentation-pg', name: `pg.query:${verb} depots`, kind: CLIENT, attributes };
}

const knex = {
  language: 'nodejs',
  scope: '@opentelemetry/instrumentation-http',
  shape: { routes: 8, reads: [1, 1], lookups: 20, width: [1, 3], joining: 0 },
  begin: inPg('BEGIN', 'BEGIN;'),
  end: inPg('COMMIT', 'COMMIT;'),
  spans(step, { valueOf, showsValues }) {
    const name = (table, column) => `"${plain(table, column)}"`;
    const { text, values } = prepare(step, name, (position) => `$${position}`, valueOf);
    const driver = inPg(step.verb, text, showsValues ? values : undefined);
    const attributes = {
      ...inPg(step.verb, text.replace(/\$\d+/g, '?')).attributes,
      'db.collection.name': step.table.name,
      'db.operation.name': step.verb.toLowerCase(),
    };
    const scope = '@opentelemetry/instrumentation-knex';
    return [{ scope, name: `${step.verb.toLowerCase()} depots.${step.table.name}`, kind: CLIENT, attributes }, driver];
  },
};

/** It writes the values into the text, so no text comes twice. */
const gorm = {
  language: 'go',
  scope: 'go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp',
  shape: { routes: 8, reads: [1, 1], lookups: 20, width: [1, 3], joining: 0 },
  spans(step, { valueOf }) {
    const name = `${step.verb.toLowerCase()} ${step.table.name}`;
    const attributes = {
      'db.system.name': 'postgresql',
      'db.query.text': spell(step, quoted, (column) => literal(valueOf(column))),
      'db.operation.name': step.verb.toLowerCase(),
      'db.collection.name': step.table.name,
      'db.query.summary': name,
      'db.rows_affected': 1,
      ...server,
    };
    return [{ scope: 'gorm.io/plugin/opentelemetry', name, kind: CLIENT, attributes }];
  },
};

/** By service, with each one's share of the requests. */
export const STACKS = {
  storefront: { ...django, share: 0.45 },
  accounts: { ...hibernate, share: 0.2 },
  depots: { ...knex, share: 0.2 },
  tracking: { ...gorm, share: 0.15 },
};
