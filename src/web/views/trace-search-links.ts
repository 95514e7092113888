// The searches behind the numbers of the page. Each finds exactly what its number has counted.
import type { Operations } from '../../api/services.js';

export type Operation = Operations['operations'][number];

/** Stands for the operations beyond the store's limit. No search can tell which spans those were. */
const OVERFLOW = '(other)';

/** The query that lists the spans behind one figure of an operation. */
export function operationSearch(
  { service, name, anomaly_threshold_ms: threshold }: Operation,
  covered: Operations['covered'],
  figure: 'count' | 'errors' | 'anomalies',
): string | undefined {
  if (name === OVERFLOW) return undefined;
  const search = new URLSearchParams({ service, operation: name || '(no name)', ...covered });
  if (figure === 'errors') search.set('span_error', 'true');
  if (figure === 'anomalies') {
    search.set('span_min_duration_ms', String(threshold));
    search.set('sort', 'slowest');
  }
  return `?${search}`;
}

/** The query that lists the traces of one group of a grouped search. With no `value`, those of all its groups. */
export function groupSearch(grouped: string, value: string | null | undefined, figure: 'count' | 'errors'): string {
  const search = new URLSearchParams(grouped);
  const group = `${search.get('group_by')}=${value ?? ''}`;
  if (value !== undefined && !search.getAll('group').includes(group)) search.append('group', group);
  if (figure === 'errors') search.set('error', 'true');
  for (const name of ['group_by', 'sum', 'order', 'exact', 'page', 'page_size']) search.delete(name);
  return `?${search}`;
}
