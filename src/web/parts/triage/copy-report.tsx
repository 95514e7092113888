import { useEffect, useRef, useState } from 'preact/hooks';
import { call } from '../../api.js';

/** Copies the bug report at this route of the API, with a link to the view. */
export function CopyReport({ path }: { path: string }) {
  const [outcome, setOutcome] = useState('');
  const [toSelect, setToSelect] = useState<string>();
  const field = useRef<HTMLTextAreaElement>(null);
  useEffect(() => void (field.current?.focus(), field.current?.select()), [toSelect]);
  const copy = async () => {
    const report = call<{ markdown: string }>(path).then(
      ({ markdown }) => `${markdown}\nDetails: <${location.href}>\n`,
    );
    try {
      // Safari lets a page write only during the click, so the clipboard is given a promise of the text.
      const blob = report.then((text) => new Blob([text], { type: 'text/plain' }));
      blob.catch(() => undefined);
      await navigator.clipboard.write([new ClipboardItem({ 'text/plain': blob })]);
      setOutcome('Copied');
    } catch {
      // Browsers offer no clipboard to a page that comes over plain HTTP from another host.
      await report.then(
        (text) => (setToSelect(text), setOutcome('Selected. Copy it with your keyboard.')),
        ({ message }: Error) => setOutcome(message),
      );
    }
  };
  return (
    <>
      <span role="status" class="faint">
        {outcome}
      </span>
      <button onClick={() => void copy()}>Copy as Markdown</button>
      {toSelect && (
        <textarea ref={field} class="report" aria-label="The report in Markdown" readOnly rows={6} value={toSelect} />
      )}
    </>
  );
}
