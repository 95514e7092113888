import { useEffect, useState } from 'preact/hooks';

/** The width below which the style sheets lay the page out for a phone. */
export const NARROW = 760;

export function useWindowWidth(): number {
  const [width, setWidth] = useState(document.documentElement.clientWidth);
  useEffect(() => {
    const measure = () => setWidth(document.documentElement.clientWidth);
    addEventListener('resize', measure);
    return () => removeEventListener('resize', measure);
  }, []);
  return width;
}

/** The room inside a card that is as wide as the page, by the measures of `main` in the style sheet. */
export function useCardWidth(): number {
  const width = useWindowWidth();
  return Math.min(width, 1320) - (width <= NARROW ? 26 : 50);
}

/** The value once it has stopped changing, so that typing or a held key makes one request and not dozens. */
export function useSettled<T>(value: T, afterMs: number): T {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), afterMs);
    return () => clearTimeout(timer);
  }, [value]);
  return settled;
}
