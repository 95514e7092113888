// The text search of the lists of findings and predictions.
import { markedName } from '../../core/races/findings/markers.js';
import type { Shown } from './lists.js';

/** A shorter beginning of an id could as well be a word or a number. */
const ID_START = /^[\da-f]{6,12}$/;

/** "Check, then act" and `check-then-act` are the same words. */
const asWords = (text: string) => text.replace(/[\s,-]+/g, ' ');

/** Returns a test for whether an item has the text in its id, title, routes, places, explanation or notes. */
export function searchFor(search: string): (item: Shown) => boolean {
  const typed = search.trim().toLowerCase();
  // A finding shows a marker in place of a random value, and is still found by that value.
  const marked = markedName(search.trim()).toLowerCase();
  const withoutColumn = typed.replace(/(?<=\.\w+:\d+):\d+$/, '');
  const words = asWords(typed);

  const hasId = ({ id, former_ids: formerIds }: Shown) =>
    ID_START.test(typed) && [id, ...formerIds].some((known) => known.startsWith(typed));
  const hasTitle = ({ type, variable, pattern }: Shown) =>
    [
      `${type} on ${variable}`,
      `${type} on ${pattern}`,
      `${type} race on ${variable}`,
      `${type} race on ${pattern}`,
    ].some((title) => asWords(title.toLowerCase()).startsWith(words));
  const hasText = ({ variable, pattern, explanation, routes, notes, accesses }: Shown) =>
    [
      variable,
      pattern,
      explanation,
      ...routes,
      ...notes.map(({ text }) => text),
      ...accesses.flatMap(({ location }) => location ?? []),
    ].some((part) => [withoutColumn, marked].some((text) => part.toLowerCase().includes(text)));
  return (item) => hasId(item) || hasTitle(item) || hasText(item);
}
