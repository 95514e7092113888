// A bank with a real bug: a withdrawal reads the balance, waits for a fraud check, and writes what it worked out before.
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { context, SpanKind, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { BasicTracerProvider, BatchSpanProcessor } from '@opentelemetry/sdk-trace-base';
import express from 'express';

context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
const tracer = new BasicTracerProvider({
  resource: resourceFromAttributes({ 'service.name': 'bank' }),
  spanProcessors: [new BatchSpanProcessor(new OTLPTraceExporter(), { scheduledDelayMillis: 100 })],
}).getTracer('bank');

function track(access: 'Read' | 'Write', variable: string, value: number, oldValue?: number): void {
  const location = /src[\\/]demo[\\/]\w+\.ts:\d+/.exec(new Error().stack!.split('\n')[2]!)?.[0];
  trace.getActiveSpan()?.addEvent('raceway.state', {
    'raceway.variable': variable,
    'raceway.access': access,
    'raceway.old_value': oldValue,
    'raceway.new_value': value,
    'raceway.location': location,
  });
}

const balances = new Map([['alice', 1000]]);
const app = express().use(express.json(), (request, response, next) => {
  const attributes = { 'http.request.method': request.method, 'url.path': request.path };
  tracer.startActiveSpan(`${request.method} ${request.path}`, { kind: SpanKind.SERVER, attributes }, (span) => {
    response.on('finish', () => span.setAttribute('http.response.status_code', response.statusCode).end());
    next();
  });
});

app.post('/withdraw', async (request, response) => {
  const { account, amount } = request.body as { account: string; amount: number };
  const balance = balances.get(account)!;
  track('Read', `accounts.${account}.balance`, balance);
  await tracer.startActiveSpan('fraud check', (span) => sleep(150).finally(() => span.end()));
  track('Write', `accounts.${account}.balance`, balance - amount, balances.get(account));
  balances.set(account, balance - amount);
  response.json({ paid: amount });
});

app.get('/balance', (_request, response) => void response.json({ balance: balances.get('alice') }));

const server = app.listen(0, '127.0.0.1', () => process.send!((server.address() as AddressInfo).port));
process.on('disconnect', () => process.exit(0));
