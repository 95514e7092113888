// How far a view is scrolled, and which of its links has the focus.

export interface Position {
  readonly scrollY: number;
  readonly link?: string | undefined;
}

const TOP: Position = { scrollY: 0 };
/** A view that is still too short by then has lost rows. */
const MAX_WAIT_MS = 5000;

let restoring = new AbortController();

export function currentPosition(): Position {
  return { scrollY, link: document.querySelector('main a:focus')?.getAttribute('href') ?? undefined };
}

/** A view grows as its data comes, so this goes on until the position is reached or the user moves. */
export function restorePosition({ scrollY: wanted, link }: Position = TOP): void {
  restoring.abort();
  scrollTo(0, wanted);
  if (wanted === 0 && !link) return;
  const attempt = (restoring = new AbortController());
  const stop = () => attempt.abort();
  const observer = new MutationObserver(() => {
    scrollTo(0, wanted);
    const target = link && document.querySelector<HTMLElement>(`main a[href="${CSS.escape(link)}"]`);
    if (target) target.focus({ preventScroll: true });
    const isLoading = document.querySelector('[data-loading]') !== null;
    if (Math.abs(scrollY - wanted) < 1 && (target || !link) && !isLoading) stop();
  });
  observer.observe(document.body, { childList: true, subtree: true });
  attempt.signal.addEventListener('abort', () => observer.disconnect());
  for (const type of ['wheel', 'pointerdown', 'keydown'])
    addEventListener(type, stop, { signal: attempt.signal, passive: true });
  setTimeout(stop, MAX_WAIT_MS);
}
