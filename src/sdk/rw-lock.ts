interface State {
  holders: number;
  shared: boolean;
  readonly waiting: { shared: boolean; admit: () => void }[];
}

/** Only locks that are held have an entry. */
const locks = new Map<string, State>();

/** Takes a lock within this process, first come first served, and resolves with the function that releases it. */
export async function acquire(id: string, shared: boolean): Promise<() => void> {
  const state = locks.get(id) ?? { holders: 0, shared, waiting: [] };
  locks.set(id, state);
  const fits = (wantsShared: boolean) => state.holders === 0 || (wantsShared && state.shared);
  const enter = (asShared: boolean) => {
    state.holders++;
    state.shared = asShared;
  };
  if (state.waiting.length === 0 && fits(shared)) enter(shared);
  else await new Promise<void>((admit) => state.waiting.push({ shared, admit }));

  return () => {
    state.holders--;
    while (state.waiting[0] && fits(state.waiting[0].shared)) {
      const next = state.waiting.shift()!;
      enter(next.shared);
      next.admit();
    }
    if (state.holders === 0) locks.delete(id);
  };
}
