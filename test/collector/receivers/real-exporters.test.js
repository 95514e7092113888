import { context, trace } from '@opentelemetry/api';
import { OTLPTraceExporter as GrpcExporter } from '@opentelemetry/exporter-trace-otlp-grpc';
import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtoExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { BasicTracerProvider, BatchSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { spawnBridge } from '../../support/command.js';

const EXPORTERS = {
  'HTTP JSON': ({ http }, compression) => new JsonExporter({ url: `${http}/v1/traces`, compression }),
  'HTTP protobuf': ({ http }, compression) => new ProtoExporter({ url: `${http}/v1/traces`, compression }),
  gRPC: ({ grpc }, compression) => new GrpcExporter({ url: `http://${grpc}`, compression }),
};

const cases = Object.keys(EXPORTERS).flatMap((name) => ['none', 'gzip'].map((compression) => [name, compression]));

it.each(cases)(
  "OpenTelemetry's %s exporter (compression: %s) shows a lost update, and no race among 200 quick steps",
  async (name, compression) => {
    const bridge = await spawnBridge();
    const spanProcessors = [new BatchSpanProcessor(EXPORTERS[name](bridge.endpoints, compression))];
    const provider = new BasicTracerProvider({
      resource: resourceFromAttributes({ 'service.name': 'bank' }),
      spanProcessors,
    });
    const tracer = provider.getTracer('test');
    const track = (span, variable, access, value) =>
      span.addEvent('raceway.state', {
        'raceway.variable': variable,
        'raceway.access': access,
        'raceway.new_value': value,
      });

    let balance = 1000;
    const withdraw = async (amount) => {
      const [span, seen] = [tracer.startSpan('withdraw', { kind: 1 }), balance];
      track(span, 'balance', 'Read', seen);
      await sleep(20);
      track(span, 'balance', 'Write', (balance = seen - amount)).end();
    };
    await Promise.all([withdraw(100), withdraw(200)]);

    const batch = tracer.startSpan('batch');
    for (let step = 0; step < 200; step++)
      track(tracer.startSpan('step', {}, trace.setSpan(context.active(), batch)), 'progress', 'Write', step).end();
    batch.end();
    await provider.shutdown();

    await bridge.stored(203);
    expect(balance).not.toBe(700);
    expect(await bridge.races()).toMatchObject([{ type: 'lost-update', confidence: 'confirmed', variable: 'balance' }]);
  },
);
