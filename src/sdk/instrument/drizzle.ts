import { withThenable } from '../statements.js';
import { loadAhead, onLoad } from './modules.js';
import { prototypeOf, wrap } from './wrap.js';

/** Drizzle's builders run when they are awaited. They copy `then` from this class, so it is patched before they load. */
export function watchDrizzle(): void {
  onLoad(['drizzle-orm'], ({ name, exports }) => {
    if (!/^drizzle-orm\/query-promise\.c?js$/.test(name)) return;
    const { QueryPromise } = exports as { QueryPromise: unknown };
    wrap(prototypeOf(QueryPromise), 'then', (then, builder, args) =>
      withThenable(args[0], () => then.apply(builder, args)),
    );
  });
  loadAhead('drizzle-orm/query-promise.js');
}
