import { LRUCache } from 'lru-cache';
import {
  type Engine,
  GRAMMARS,
  hasNumberedPlaceholders,
  type Slot,
  type Token,
  tokenize,
  unmasked,
  unquote,
} from './tokens.js';

/** A value, a placeholder or a comment in a statement. The text between pieces is the same wherever the code is. */
export interface Piece {
  readonly from: number;
  readonly to: number;
  readonly kind: 'text' | 'number' | 'marker' | 'placeholder' | 'comment';
}

interface Template<Plan> {
  readonly plan: Plan;
  /** Of the statement from which the plan was made, by piece. */
  readonly slots: readonly (Slot | undefined)[];
  readonly pieceOf: ReadonlyMap<Slot, number>;
}

/** One statement, and the plan that it shares with all that differ from it only in values and comments. */
export class Instance<Plan> {
  constructor(
    private readonly sql: string,
    private readonly engine: Engine,
    readonly pieces: readonly Piece[],
    private readonly template: Template<Plan>,
  ) {}

  get plan(): Plan {
    return this.template.plan;
  }

  /** The slot by which the plan knows a piece. Nothing for a piece that is no value. */
  plannedSlot(piece: number): Slot | undefined {
    return this.template.slots[piece];
  }

  /** What this statement has in place of a slot of the plan. */
  fill(slot: Slot): Slot {
    const piece = this.pieces[this.template.pieceOf.get(slot) ?? -1];
    if (!piece || piece.kind === 'placeholder') return slot;
    const written = this.sql.slice(piece.from, piece.to);
    if (piece.kind === 'text') return { literal: unmasked(unquote(written, this.engine)) };
    return { literal: piece.kind === 'number' && slot.literal!.startsWith('-') ? `-${written}` : written };
  }
}

/** Makes a plan once for each statement in an application's code, whatever values and comments it is sent with. */
export class Templates<Plan> {
  private readonly known: LRUCache<string, { template: Template<Plan> | undefined }>;

  constructor(
    maxBytes: number,
    private readonly planOf: (statements: Token[][]) => Plan,
  ) {
    this.known = new LRUCache({ maxSize: maxBytes });
  }

  /** Nothing if a quote or a bracket has no partner. */
  read(sql: string, engine: Engine): Instance<Plan> | undefined {
    const split = splitAtPieces(sql, engine);
    if (!split) return undefined;
    let entry = this.known.get(split.key);
    if (!entry) {
      entry = { template: this.templateOf(sql, engine, split.pieces) };
      this.known.set(split.key, entry, { size: 512 + 4 * sql.length + 96 * split.pieces.length });
    }
    return entry.template && new Instance(sql, engine, split.pieces, entry.template);
  }

  private templateOf(sql: string, engine: Engine, pieces: readonly Piece[]): Template<Plan> | undefined {
    const statements = tokenize(sql, engine);
    if (!statements) return undefined;
    const slotAt = new Map(statements.flat().map(({ from, slot }) => [from, slot]));
    const slots = pieces.map(({ from }) => slotAt.get(from));
    const pieceOf = new Map<Slot, number>();
    slots.forEach((slot, piece) => slot && pieceOf.set(slot, piece));
    return { plan: this.planOf(statements), slots, pieceOf };
  }
}

function splitAtPieces(sql: string, engine: Engine): { key: string; pieces: Piece[] } | undefined {
  const { fixed, token } = GRAMMARS[engine];
  const pieces: Piece[] = [];
  const key: (string | number)[] = [engine, Number(hasNumberedPlaceholders(sql, engine))];
  for (let at = 0; ; at = token.lastIndex) {
    fixed.lastIndex = at;
    fixed.test(sql);
    const from = (token.lastIndex = fixed.lastIndex);
    // With its length, no text can pass for several parts of the key.
    key.push(from - at, sql.slice(at, from));
    if (from === sql.length) return { key: key.join(' '), pieces };
    const groups = token.exec(sql)?.groups;
    if (!groups || groups.unclosed) return undefined;
    const { text, number, bound } = groups;
    const kind = text ? 'text' : number ? 'number' : !bound ? 'comment' : bound[0] === '[' ? 'marker' : 'placeholder';
    pieces.push({ from, to: token.lastIndex, kind });
    key.push(kind === 'placeholder' ? bound! : kind);
  }
}
