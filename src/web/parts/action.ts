// What a button does happens once, however the button is pressed.
import { useRef, useState } from 'preact/hooks';

/** What the first click of a double click was on, or the focus when a held key went down. An action forgets it. */
let pressed: EventTarget | null = null;

/** By the second half of a double click, or the repeat of a held key, another button may be in the place of the first. */
export function ignoreStrayPresses(): void {
  const check = (event: Event, isRepeat: boolean) => {
    if (!isRepeat) pressed = event.target;
    else if (event.target !== pressed) {
      event.preventDefault();
      event.stopPropagation();
    }
  };
  // A click that a key has caused has the count 0.
  addEventListener('click', (event) => event.detail > 0 && check(event, event.detail > 1), true);
  addEventListener('keydown', (event) => event.key === 'Enter' && check(event, event.repeat), true);
}

/** `run` starts the work unless work of the same name is under way. `error` is why the last one failed. */
export function useAction() {
  const running = useRef(new Set<string>()).current;
  const [error, setError] = useState<string>();
  const run = (work: () => Promise<unknown>, name = ''): void => {
    pressed = null;
    if (running.has(name)) return;
    running.add(name);
    void work()
      .then(
        () => setError(undefined),
        ({ message }: Error) => setError(message),
      )
      .finally(() => running.delete(name));
  };
  return { run, error };
}

export type Action = ReturnType<typeof useAction>;
