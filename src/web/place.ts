/** The line may have a column after it, and the whole may stand in the brackets of a stack frame. */
const PLACE = /^(?:at (?:async )?)?(?:.*? \((?=.*\)$))?(?:file:\/\/)?(.+?):([1-9]\d*)(?::\d+)?\)?$/;

/** A place in the source as an editor, a compiler or a stack trace gives it, such as `src/bank.ts:31:5`. */
export function parsePlace(text: string): { file_path: string; line_number: number } | undefined {
  const [, file, line] = PLACE.exec(text.trim()) ?? [];
  return file ? { file_path: file, line_number: Number(line) } : undefined;
}
