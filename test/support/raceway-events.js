import { freshId } from './notation.js';

export const change = (access_type, variable, new_value, old_value) => ({
  StateChange: { variable, old_value, new_value, access_type, location: 'main.go:1' },
});

/** One request as Raceway's SDKs report it: each step is a time in milliseconds and a kind, and names the one before. */
export function thread(steps, { traceId = crypto.randomUUID(), ...metadata } = {}) {
  const own = {
    thread_id: freshId(8),
    process_id: 7,
    service_name: 'bank',
    environment: 'test',
    tags: {},
    instance_id: 'host-7',
    distributed_span_id: freshId(16),
  };
  const ids = steps.map(() => crypto.randomUUID());
  return steps.map(([time, kind], index) => ({
    id: ids[index],
    trace_id: traceId,
    parent_id: ids[index - 1] ?? null,
    timestamp: `2026-12-01T10:00:00.${String(Math.round(time * 1000) + 1).padStart(6, '0')}Z`,
    kind,
    metadata: { ...own, duration_ns: null, ...metadata },
    causality_vector: [],
    lock_set: [],
  }));
}
