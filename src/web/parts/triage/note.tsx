import { useState } from 'preact/hooks';
import type { Shown } from '../../../api/findings/lists.js';
import { Ago } from '../basics.js';

/** A note that is being typed for this route of the API. It lasts as long as the tab, also while its view is left. */
export function useDraft(path: string) {
  const key = `raceway-draft ${path}`;
  const stored = () => sessionStorage.getItem(key) ?? '';
  const [text, setText] = useState(stored);
  const set = (typed: string) => {
    sessionStorage.setItem(key, typed);
    setText(typed);
  };
  return {
    text,
    set,
    note: text.trim() || undefined,
    /** Call it once `note` is saved. What was typed in the meantime stays. */
    markSaved: () => stored().startsWith(text) && set(stored().slice(text.length)),
  };
}

export const NoteField = ({ draft }: { draft: ReturnType<typeof useDraft> }) => (
  <textarea
    name="note"
    aria-label="Note"
    placeholder="Add a note"
    rows={1}
    value={draft.text}
    onInput={(event) => draft.set(event.currentTarget.value)}
  />
);

export const Notes = ({ notes }: Pick<Shown, 'notes'>) => (
  <ol class="notes" aria-label="History, the latest first" tabIndex={0}>
    {notes.toReversed().map(({ text, time, status }) => (
      <li>
        <span>{text}</span>
        <small>
          {status && `${status === 'open' ? 'reopened' : status} `}
          {time && <Ago time={time} />}
        </small>
      </li>
    ))}
  </ol>
);
