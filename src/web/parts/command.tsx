import { useRef, useState } from 'preact/hooks';

/** A shell command, with a button that copies it. */
export function Command({ text }: { text: string }) {
  const block = useRef<HTMLPreElement>(null);
  const [outcome, setOutcome] = useState('');
  const copy = async () => {
    try {
      await navigator.clipboard.writeText(text);
      setOutcome('Copied');
    } catch {
      // Browsers offer no clipboard to a page that comes over plain HTTP from another host.
      getSelection()?.selectAllChildren(block.current!);
      setOutcome('Selected. Copy it with your keyboard.');
    }
  };
  return (
    <>
      <pre ref={block}>{text}</pre>
      <div class="group">
        <button onClick={() => void copy()}>Copy the command</button>
        <span role="status">{outcome}</span>
      </div>
    </>
  );
}
