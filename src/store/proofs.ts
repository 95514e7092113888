// What `explore` and `prove` have tried, from the reports that were imported.
import { append } from '../core/multimap.js';
import { isoTime } from '../core/races/findings/occurrence.js';
import type { Verdicts } from '../core/races/findings/verdicts.js';
import type { Engine, Sql } from './engine.js';
import { saveFindings } from './findings.js';
import { upsertCapped } from './keyed-rows.js';
import { savePredictions } from './predictions.js';
import { parseStored } from './rows.js';

/** One thing that a burst left differently. */
export interface States {
  /** The serial run, such as `8 requests in turn`. */
  readonly order: string;
  readonly in_turn: string;
  readonly at_once: string;
}

/** What was tried for one trial, and what came of it, as a JSON report has it. */
export interface Proof {
  readonly requests: string[];
  /** The same with the parameters that choose the code, such as `grant_type`. */
  readonly operations: string[];
  /** Equal for all requests of the same operations. */
  readonly operation_id: string;
  readonly outcome: 'proven' | 'not reproduced' | 'not tested';
  readonly judged_by?: 'state' | 'spans' | undefined;
  /** How many requests a burst has. */
  readonly copies?: number | undefined;
  readonly rounds?: number | undefined;
  readonly serial_runs?: number | undefined;
  /** The statuses of one serial run, and of the burst that is the proof, or else of all bursts. */
  readonly replies?: { readonly in_turn?: string | undefined; readonly at_once: string } | undefined;
  readonly compared?: string[] | undefined;
  /** Those of `compared` that a burst left differently, or `a server error`. */
  readonly differs?: string[] | undefined;
  readonly states?: States[] | undefined;
  /** Where it is saved for `prove --replay`. */
  readonly file?: string | undefined;
  readonly notes: string[];
}

export type StoredProof = Proof & { readonly imported_at: string };

/** A proof to store. It replaces an earlier one with the same id. */
export interface ProofEntry {
  readonly id: string;
  /** The finding that it proves. */
  readonly finding?: string | undefined;
  readonly proof: Proof;
}

export class ProofStore {
  constructor(private readonly engine: Engine) {}

  /** All or nothing. `verdicts` has the races and the predictions of the same report. */
  add(entries: readonly ProofEntry[], verdicts: Verdicts, now: number): Promise<void> {
    const byId = new Map(entries.map((entry) => [entry.id, entry]));
    const rows = [...byId.values()].map(({ id, finding, proof }) => [id, now, finding ?? null, JSON.stringify(proof)]);
    return this.engine.write(async (sql) => {
      await sql.lockShared();
      await saveFindings(sql, verdicts, now);
      await savePredictions(sql, verdicts, now);
      await upsertCapped(sql, 'proofs', rows, ', finding = excluded.finding, body = excluded.body');
    });
  }

  /** The proofs of these findings by their ids, the latest first. */
  async of(findings: readonly string[]): Promise<Map<string, StoredProof[]>> {
    const rows = await this.engine.read((sql) =>
      rowsOf(sql, `finding ${sql.dialect.inList}`, JSON.stringify(findings)),
    );
    const byFinding = new Map<string, StoredProof[]>();
    for (const row of rows) for (const proof of proofIn(row)) append(byFinding, row.finding!, proof);
    return byFinding;
  }

  /** The latest first. */
  async notReproduced(): Promise<StoredProof[]> {
    return (await this.engine.read((sql) => rowsOf(sql, 'finding IS NULL'))).flatMap(proofIn);
  }
}

interface ProofRow {
  readonly stored_at: number;
  readonly finding: string | null;
  readonly body: string;
}

function rowsOf(sql: Sql, where: string, ...values: unknown[]): Promise<ProofRow[]> {
  return sql.all(`SELECT stored_at, finding, body FROM proofs WHERE ${where} ORDER BY stored_at DESC, id`, ...values);
}

/** Empty if the row is damaged. */
function proofIn(row: ProofRow): StoredProof[] {
  const isSound = ({ requests, operations, notes }: Proof) => [requests, operations, notes].every(Array.isArray);
  const proof = parseStored(row.body, isSound);
  return proof ? [{ ...proof, imported_at: isoTime(row.stored_at) }] : [];
}
