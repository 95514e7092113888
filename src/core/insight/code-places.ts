import type { Span } from '../otlp/span.js';
import { type Attributes, firstText } from '../otlp/values.js';

export interface CodePlace {
  readonly file_path: string;
  readonly line_number: number;
  readonly function_name: string;
}

/** A frame as V8, the JVM, Python and Go print it, or a plain `file:line`. */
const FRAMES = [
  /^at (?:async )?(?<name>[^(]*?) ?\((?<file>[^()]+?):(?<line>\d+)(?::\d+)?\)$/,
  /^File "(?<file>[^"]+)", line (?<line>\d+), in (?<name>\S+)$/,
  /^(?:at (?:async )?)?(?<file>[^\s()]+\.\w+):(?<line>\d+)(?::\d+| \+0x\w+)?$/,
];
const NOT_OWN = /^node:|node_modules\/|(site|dist)-packages\/|\/go\/(pkg\/mod|src)\//;

function* placesOf(attributes: Attributes): Generator<CodePlace> {
  const name = firstText(attributes, 'code.function.name', 'code.function') ?? '';
  const file = firstText(attributes, 'code.file.path', 'code.filepath');
  const line = Number(firstText(attributes, 'code.line.number', 'code.lineno'));
  if (file && Number.isInteger(line) && line > 0) yield { file_path: file, line_number: line, function_name: name };
  for (const key of ['raceway.location', 'exception.stacktrace', 'code.stacktrace']) {
    for (const text of firstText(attributes, key)?.split('\n', 100) ?? []) {
      const frame = text.length > 500 ? undefined : FRAMES.map((form) => form.exec(text.trim())?.groups).find(Boolean);
      if (frame)
        yield {
          file_path: frame.file!.replace(/^file:\/\//, ''),
          line_number: Number(frame.line),
          function_name: frame.name ?? '',
        };
    }
  }
}

/** The lines of an application's own code that spans name, in their attributes or their stack traces. */
export function codePlacesIn(spans: readonly Span[]): CodePlace[] {
  return spans
    .flatMap((span) => [span.attributes(), ...span.events().map((event) => event.attributes)])
    .flatMap((attributes) => [...placesOf(attributes)])
    .filter((place) => !NOT_OWN.test(place.file_path));
}
