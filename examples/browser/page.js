/* global document, BRIDGE_URL */
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { registerInstrumentations } from '@opentelemetry/instrumentation';
import { FetchInstrumentation } from '@opentelemetry/instrumentation-fetch';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { BatchSpanProcessor, WebTracerProvider } from '@opentelemetry/sdk-trace-web';

const exporter = new OTLPTraceExporter({ url: `${BRIDGE_URL}/v1/traces` });
const provider = new WebTracerProvider({
  resource: resourceFromAttributes({ 'service.name': 'tickets-page' }),
  spanProcessors: [new BatchSpanProcessor(exporter, { scheduledDelayMillis: 200 })],
});
provider.register();
registerInstrumentations({ instrumentations: [new FetchInstrumentation()] });

async function buy() {
  const { seat } = await (await fetch('/tickets', { method: 'POST' })).json();
  document.querySelector('ul').append(Object.assign(document.createElement('li'), { textContent: `Seat ${seat}` }));
}

document.querySelector('button').addEventListener('click', () => {
  provider.getTracer('tickets').startActiveSpan('click Buy a ticket', (span) => buy().finally(() => span.end()));
});
