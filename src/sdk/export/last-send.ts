// A program that exports the spans on its standard input, for a parent that is exiting. It exits 0 if they were taken.
import { buffer } from 'node:stream/consumers';
import { deserialize } from 'node:v8';
import { otlpDestination } from './otlp.js';
import { fromPlain, type PlainSpan } from './plain-span.js';

async function send(): Promise<void> {
  const spans = deserialize(await buffer(process.stdin)) as PlainSpan[];
  const { exporter, whyUnreachable } = otlpDestination();
  if (await whyUnreachable()) process.exit(1);
  // Exporters group spans by the identity of their resource.
  const { resource } = spans[0]!;
  exporter.export(
    spans.map((span) => fromPlain({ ...span, resource })),
    ({ code }) => process.exit(code),
  );
}

void send();
