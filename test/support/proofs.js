// A JSON report in the form that explore writes, made from the findings of made-up spans.
import { resultOf } from '../core/races/statements.js';
import { redeeming, together } from './sql-races.js';

export const trial = (requests, outcome, more) => ({
  requests,
  operations: requests,
  operation_id: Buffer.from(requests.join().slice(-6)).toString('hex'),
  outcome,
  judged_by: 'state',
  copies: 8,
  rounds: 3,
  replies: { in_turn: '8 × 200', at_once: '8 × 200' },
  notes: [],
  ...more,
});

export const PROOF_ID = 'abcdef012345';
export const STATES = [{ order: '8 requests in turn', in_turn: 'vouchers.uses = 8', at_once: 'vouchers.uses = 1' }];

/** It proves a race of POST /redeem, and does not reproduce one of POST /visit. */
export async function proofReport() {
  const [found] = (await resultOf(together('/redeem', redeeming()))).findings;
  const proof = trial(['POST /redeem'], 'proven', { states: STATES, file: `.raceway/proof-${PROOF_ID}.json` });
  const former = [found.id, ...found.former_ids, '0123456789ab'];
  return {
    races: [{ ...found, id: PROOF_ID, former_ids: former, confidence: 'confirmed', proof }],
    predictions: [],
    silenced: [],
    proofs: [
      proof,
      trial(['POST /redeem'], 'not reproduced'),
      trial(['POST /visit'], 'not reproduced', { compared: ['page_cache.hits'] }),
      trial(['POST /login'], 'not tested'),
    ],
  };
}
