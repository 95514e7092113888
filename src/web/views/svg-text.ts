// SVG neither wraps nor shortens text, so a diagram has to measure its labels.
let pen: CanvasRenderingContext2D | undefined;

/** In the font of a diagram's names, which is the larger of its two. */
export function textWidth(text: string): number {
  pen ??= document.createElement('canvas').getContext('2d')!;
  pen.font = `550 12.5px ${getComputedStyle(document.body).fontFamily}`;
  return pen.measureText(text).width;
}

export function fitted(text: string, room: number): string {
  let shown = text;
  for (let width; shown.length > 1 && (width = textWidth(shown)) > room;)
    shown = `${text.slice(0, Math.max(0, Math.floor((shown.length * room) / width) - 1))}…`;
  return shown;
}
