/**
 * A browser gives the focus to the body when its element is removed or disabled. This gives it to the nearest box that is
 * still there, so that Tab goes on from the same place. No other button gets it, since the next key would press that.
 */
export function keepFocus(): void {
  let focused: HTMLElement[] = [];
  addEventListener('focusin', (event) => {
    focused = event.composedPath().filter((node) => node instanceof HTMLElement);
  });
  const isUsable = (element: HTMLElement) => element.isConnected && !element.matches(':disabled');
  new MutationObserver(() => {
    const [element, ...around] = focused;
    if (!element || isUsable(element) || ![document.body, element].includes(document.activeElement as HTMLElement))
      return;
    const box = around.find(isUsable);
    if (!box || box === document.body) return;
    if (!box.hasAttribute('tabindex')) box.tabIndex = -1;
    box.focus({ preventScroll: true });
  }).observe(document.body, { childList: true, subtree: true, attributeFilter: ['disabled'] });
}
