const FIELD = 'textarea, select, input:not([type=checkbox])';

/** Shortcuts listen on the window. A key that is pressed in a field belongs to the field, and never gets there. */
export function listenForShortcuts(): void {
  document.addEventListener('keydown', (event) => {
    if (event.target instanceof Element && event.target.matches(FIELD)) event.stopPropagation();
  });
  addEventListener('keydown', (event) => {
    const search = document.querySelector<HTMLElement>('input[type=search]');
    if (event.key !== '/' || event.metaKey || (event.ctrlKey && !event.altKey) || !search) return;
    event.preventDefault();
    search.focus();
  });
}
