import { type CodePlace, codePlacesIn } from '../../core/insight/code-places.js';
import type { Queries } from '../query.js';

const TRACES = { offset: 0, limit: 100 };
const MAX_PLACES = 1000;

/** Gathered from the newest traces when it is asked for, so that it costs ingestion nothing and names no deleted code. */
export const codeQueries: Queries = {
  async '/services/:name/code'({ params: { name: service } }, { store }) {
    const places = new Map<string, CodePlace>();
    for (const filter of [{ hasRace: true }, { failed: true }, {}]) {
      for (const { traceId } of (await store.traces(TRACES, { service, ...filter })).traces) {
        const spans = (await store.spansOf(traceId)).filter((span) => span.process.service === service);
        for (const place of codePlacesIn(spans.slice(0, 1000))) {
          const key = `${place.file_path}:${place.line_number}`;
          if (places.size < MAX_PLACES && !places.get(key)?.function_name) places.set(key, place);
        }
      }
    }
    return {
      places: [...places.values()].sort(
        (a, b) => a.file_path.localeCompare(b.file_path) || a.line_number - b.line_number,
      ),
    };
  },
};
