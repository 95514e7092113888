/** The API begins each complaint with the name of a parameter or of a field of the body. */
const SUBJECT = /(^|; )([a-z_]+)(?::|(?= (?:must|is|may|needs|takes) ))/g;

/** A complaint of the API as a sentence, with the page's own name for each field. */
export function inPageWords(message: string, labelOf: (name: string) => string | undefined): string {
  const text = message.replace(SUBJECT, (whole, before: string, name: string) => {
    const label = labelOf(name);
    return label ? `${before}“${label}”${whole.endsWith(':') ? ':' : ''}` : whole;
  });
  return text.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase()).replace(/(?<![.?!])$/, '.');
}
