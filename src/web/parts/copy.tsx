import { useLayoutEffect, useRef, useState } from 'preact/hooks';

/** A page that comes over plain HTTP from another host has no `navigator.clipboard`, and may still run the command. */
function copyByCommand(text: string): boolean {
  const fill = (event: ClipboardEvent) => {
    event.clipboardData!.setData('text/plain', text);
    event.preventDefault();
  };
  document.addEventListener('copy', fill);
  const isCopied = document.execCommand('copy');
  document.removeEventListener('copy', fill);
  return isCopied;
}

/** It is disabled until it has its text. If the browser refuses to copy, the text is shown and selected. */
export function CopyButton({ label, text }: { label: string; text: string | undefined }) {
  const [outcome, setOutcome] = useState<{ text: string; isCopied: boolean }>();
  const field = useRef<HTMLTextAreaElement>(null);
  useLayoutEffect(() => {
    field.current?.focus();
    field.current?.select();
  }, [outcome]);
  const copy = async (text: string) => {
    try {
      await navigator.clipboard.writeText(text);
      setOutcome({ text, isCopied: true });
    } catch {
      setOutcome({ text, isCopied: copyByCommand(text) });
    }
  };
  return (
    <>
      <button disabled={text === undefined} onClick={() => void copy(text!)}>
        {label}
      </button>
      <span role="status" class="faint">
        {outcome && (outcome.isCopied ? 'Copied' : 'Selected. Copy it with your keyboard.')}
      </span>
      {outcome?.isCopied === false && (
        <textarea ref={field} class="report" aria-label="The text to copy" readOnly rows={6} value={outcome.text} />
      )}
    </>
  );
}
