// The top level of a config, without the keys of its components.
import { z } from 'zod';
import type { ConfigDocument } from '../config/document.js';
import { isMapping, section, text } from '../config/fields.js';
import { telemetrySchema } from './telemetry-schema.js';

const definitions = z.preprocess((value) => value ?? {}, z.record(z.string(), z.unknown())).default({});
// Unlike other lists, the Collector takes no text with commas for these.
const names = z.preprocess((value) => value ?? [], z.array(text)).default([]);
const pipeline = section({ receivers: names, processors: names, exporters: names });

const outline = section({
  receivers: definitions,
  processors: definitions,
  exporters: definitions,
  extensions: definitions,
  connectors: definitions,
  service: section({
    extensions: names,
    pipelines: z
      .record(z.string(), pipeline)
      .refine((all) => Object.keys(all).length > 0, 'needs a pipeline, such as traces'),
    telemetry: telemetrySchema.prefault({}),
  }),
});

export type Outline = z.output<typeof outline>;

/** `otlp` of `otlp/jaeger`. */
export const typeOf = (name: string) => name.split('/', 1)[0]!;

const mappingOf = (value: unknown) => (isMapping(value) ? value : {});

/** Reports the errors of the top level, and returns all that is right in it, so that one error hides no other. */
export function readOutline({ root, report }: ConfigDocument): Outline {
  const valid = report.parse(outline, root, []);
  if (valid) return valid;
  const top = mappingOf(root);
  const service = mappingOf(top.service);
  const pipelines = Object.entries(mappingOf(service.pipelines)).flatMap(([name, lists]) => {
    const { data } = pipeline.safeParse(lists);
    return data ? [[name, data] as const] : [];
  });
  return {
    receivers: mappingOf(top.receivers),
    processors: mappingOf(top.processors),
    exporters: mappingOf(top.exporters),
    extensions: mappingOf(top.extensions),
    connectors: mappingOf(top.connectors),
    service: {
      extensions: names.safeParse(service.extensions).data ?? [],
      pipelines: Object.fromEntries(pipelines),
      telemetry: telemetrySchema.parse({}),
    },
  };
}
