// Two requests race only if each reaches its check before the other acts. Starting them together misses that when one
// has more to do before its check, so the start offsets vary between rounds.

/** Steps of this size fill a range evenly, however many are taken. */
const GOLDEN_RATIO = 0.618_034;
/** How much the time that a request takes may vary. */
const JITTER_MS = 2;

export interface StartOffsets {
  /** For each request of the next round, how many milliseconds it waits. */
  next(): number[];
  /** Says which of two requests took effect first in the last round, if its outcome shows that. */
  learn(first: number | undefined): void;
}

/** Copies start together, and in every third round one after another within the time that one takes. */
export function offsetsForCopies(copies: number, durationMs: number): StartOffsets {
  let round = 0;
  return {
    next() {
      round++;
      const spread = round % 3 === 0 ? durationMs * ((round * GOLDEN_RATIO) % 1) : 0;
      return Array.from({ length: copies }, (_, at) => (at * spread) / copies);
    },
    learn: () => undefined,
  };
}

/**
 * An offset is how much later the second request starts. The race lies between the offsets at which one request wins and
 * those at which the other does, so that boundary is found by bisection. Where the order leaves no trace, the requests
 * are made to start together, to end together, and to meet everywhere between.
 */
export function offsetsForPair(firstMs: number, secondMs: number): StartOffsets {
  let round = -1;
  let offset = 0;
  let lowest = -secondMs;
  let highest = firstMs;
  let showsOrder = false;
  const choose = () => {
    const fraction = (round * GOLDEN_RATIO) % 1;
    const jitter = round < 2 ? 0 : (2 * fraction - 1) * JITTER_MS;
    if (round % 6 === 0) return jitter;
    if (round % 6 === 1) return firstMs - secondMs + jitter;
    if (showsOrder) return (lowest + highest) / 2;
    if (round % 6 === 4) return (firstMs - secondMs) * fraction;
    return -secondMs + fraction * (firstMs + secondMs);
  };
  return {
    next() {
      round++;
      offset = choose();
      return [Math.max(0, -offset), Math.max(0, offset)];
    },
    learn(first) {
      if (first === undefined) return;
      showsOrder = true;
      if (first === 0) highest = Math.min(highest, offset);
      else lowest = Math.max(lowest, offset);
      if (highest - lowest > JITTER_MS / 2) return;
      // The bounds have met, and noise may have misled them. They are opened towards the side that lost.
      lowest = offset - JITTER_MS * (first === 0 ? 3 : 1);
      highest = offset + JITTER_MS * (first === 0 ? 1 : 3);
    },
  };
}
