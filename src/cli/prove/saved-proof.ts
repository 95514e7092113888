// A proven race with all that it takes to run it again: its requests, and the data from which they start.
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import type { DatabaseAddress } from '../database/address.js';
import type { Snapshots } from '../database/databases.js';
import { readPrivateFile, savedDatabase, toSavedDatabase, writePrivateFile } from '../database/snapshot-file.js';
import { type HttpRequest, isHttpToken, isUrl } from './request.js';

const FORMAT = 'raceway-bridge proof v1';
const FOLDER = '.raceway';

const token = z.string().refine(isHttpToken);
const request = z
  .object({
    method: token,
    url: z.url().refine(isUrl),
    headers: z.array(z.tuple([token, z.string()])),
    body: z.base64().optional(),
    insecure: z.boolean().optional(),
  })
  .transform(({ url, body, ...rest }): HttpRequest => ({
    ...rest,
    url: new URL(url),
    body: body === undefined ? undefined : Buffer.from(body, 'base64'),
  }));

const proofFile = z.object({
  format: z.literal(FORMAT),
  /** When the data was as it is saved, in milliseconds since 1970. */
  time: z.number(),
  requests: z.array(request).min(1).max(2),
  intendedRefusal: z.string().optional(),
  start: z.string().optional(),
  ignore: z.array(z.string()).optional(),
  databases: z.array(savedDatabase).min(1),
});

export interface ProofToSave {
  readonly time: number;
  readonly requests: readonly HttpRequest[];
  readonly intendedRefusal?: string | undefined;
  /** The values of `--start` and `--ignore`. */
  readonly start: string | undefined;
  readonly ignore: readonly string[] | undefined;
  readonly addresses: readonly DatabaseAddress[];
  readonly snapshots: Snapshots;
}

/** Returns the path. The file holds logins and data, so git is told to ignore its folder. */
export function saveProof(id: string, { addresses, snapshots, requests, ...rest }: ProofToSave): string {
  const path = join(FOLDER, `proof-${id}.json`);
  const contents = {
    format: FORMAT,
    ...rest,
    requests: requests.map((one) => ({ ...one, body: one.body?.toString('base64') })),
    databases: addresses.map((address, at) => toSavedDatabase(address, snapshots[at]!)),
  };
  writePrivateFile(path, contents, true);
  if (!existsSync(join(FOLDER, '.gitignore'))) writeFileSync(join(FOLDER, '.gitignore'), '*\n');
  return path;
}

export const readProof = (path: string) => readPrivateFile(path, proofFile, 'a saved proof');
