import { useEffect } from 'preact/hooks';
import type { Shown } from '../../../api/findings/lists.js';
import { useApi } from '../../api.js';
import { CopyButton } from '../copy.js';

/**
 * Copies the bug report of the item at this route of the API, with a link to the view. The report is fetched ahead, so it
 * is still that of the example on the screen once the bridge has let that example go.
 */
export function CopyReport({ path, item, example }: { path: string; item: Shown; example?: string }) {
  const search = example ? `?${new URLSearchParams({ example })}` : '';
  const { data, isStale, reload } = useApi<{ markdown: string }>(`${path}/report${search}`);
  const isKept = !example || item.examples.some(({ key }) => key === example);
  useEffect(() => {
    if (isKept) reload();
  }, [item.status, item.notes.length, item.count, item.last_seen]);
  const link = location.origin + location.pathname + search;
  return (
    <CopyButton
      label="Copy as Markdown"
      text={data && !isStale ? `${data.markdown}\nDetails: <${link}>\n` : undefined}
    />
  );
}
