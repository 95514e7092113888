import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { fileErrorText, UserError } from '../../util/errors.js';
import { decodeText } from '../../util/text.js';
import { FINGERPRINT } from './sarif.js';

const races = z
  .object({ races: z.array(z.object({ id: z.string() })) })
  .transform((report) => report.races.map(({ id }) => id));
const results = z.array(z.object({ partialFingerprints: z.object({ [FINGERPRINT]: z.string() }) }));
const sarif = z
  .object({ runs: z.array(z.object({ results })) })
  .transform(({ runs }) => runs.flatMap((run) => run.results.map((result) => result.partialFingerprints[FINGERPRINT])));

/** The ids of the findings in an earlier report. */
export function readBaseline(file: string): Set<string> {
  let text: string;
  try {
    text = decodeText(readFileSync(file));
  } catch (error) {
    throw new UserError(`Cannot read the baseline ${file}: ${fileErrorText(error)}.`);
  }
  try {
    return new Set(z.union([races, sarif]).parse(JSON.parse(text)));
  } catch {
    throw new UserError(`${file} is not a baseline. Make one with --format json or --format sarif.`);
  }
}
