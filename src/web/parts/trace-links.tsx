import { type Settings, useApi } from '../api.js';

/** Links to the same trace in Jaeger, Grafana or whatever the config names. */
export function TraceLinks({ traceId }: { traceId: string }) {
  const links = useApi<Settings>('/api/settings').data?.trace_links ?? [];
  return (
    <>
      {links.map(({ name, url }) => (
        <a href={url.replaceAll('{trace_id}', traceId)} target="_blank" rel="noreferrer">
          {name} ↗
        </a>
      ))}
    </>
  );
}
