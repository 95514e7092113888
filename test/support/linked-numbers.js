// Follows the link of every number on the views of services and of groups, as the page builds it.
import { groupSearch, operationSearch } from '../../src/web/views/trace-search-links.js';

const sumOf = (items, valueOf) => items.reduce((sum, item) => sum + valueOf(item), 0);

/** Each number of the operations, as `{ link, shown, opened }`. `opened` is counted in the traces that are listed. */
export async function operationNumbers({ api }, search = '') {
  const { operations, covered } = await api(`/api/operations${search}`);
  const numbers = [];
  for (const operation of operations) {
    for (const figure of ['count', 'errors', 'anomalies'].filter((name) => operation[name] > 0)) {
      const link = operationSearch(operation, covered, figure);
      const { traces, total_spans: title } = await api(`/api/traces${link}&page_size=1000`);
      const opened = sumOf(traces, (trace) => trace.matching_spans);
      numbers.push({ link, figure, shown: operation[figure], opened, title });
    }
  }
  return numbers;
}

/** The same for the groups of a grouped search. */
export async function groupNumbers({ api }, search) {
  const { groups, overall } = await api(`/api/traces/groups${search}`);
  const numbers = [];
  for (const group of [...groups, overall]) {
    for (const figure of ['count', 'errors'].filter((name) => group[name] > 0)) {
      const link = groupSearch(search, group.value, figure);
      const { traces, total_traces: title } = await api(`/api/traces${link}&page_size=1000`);
      numbers.push({ link, figure, shown: group[figure], opened: traces.length, title });
    }
  }
  return numbers;
}

export const misleading = (numbers) =>
  numbers.filter(({ shown, opened, title }) => opened !== shown || title !== shown);
