// What `explore` and `prove` have shown about a race or a prediction.
import type { States, StoredProof } from '../../store/proofs.js';
import { plural } from '../format.js';
import { Ago, Badge, Card, type Column, Table } from './basics.js';
import { Command } from './command.js';

const STATES: Column<States>[] = [
  ['Serial run', ({ order }) => order],
  ['Left in turn', (states) => <code class="state good">{states.in_turn}</code>],
  ['Left at once', (states) => <code class="state critical">{states.at_once}</code>],
];

/** A report names the file, and a command must not run what that says. */
const PLAIN_PATH = /^[\w.][\w./-]*$/;

export const ProofBadge = ({ proofs: [latest] }: { proofs: readonly StoredProof[] }) =>
  latest ? <Badge tone={latest.outcome === 'proven' ? 'critical' : 'plain'}>{latest.outcome}</Badge> : null;

function triedText({ operations: [first, second], copies = 2, rounds = 1 }: StoredProof): string {
  const other = second === first ? 'another like it' : second;
  const burst = second === undefined ? `${copies} copies of ${first}` : `${first} and ${other}`;
  return `${burst} were sent at once, in ${plural(rounds, 'round')}.`;
}

export function ProofCard({ proof }: { proof: StoredProof }) {
  const { outcome, states = [], compared = [], replies, notes, file } = proof;
  const isProven = outcome === 'proven';
  const imported = (
    <span>
      Imported <Ago time={proof.imported_at} />
    </span>
  );
  return (
    <Card title={isProven ? 'Proven' : 'Not reproduced'} aside={imported}>
      {states.length > 0 && <Table label="The data in turn and at once" rows={states} columns={STATES} />}
      <div class="body stack proof">
        <p>
          {triedText(proof)}{' '}
          {replies &&
            (replies.in_turn
              ? `Replies in turn: ${replies.in_turn}. At once: ${replies.at_once}.`
              : `Replies: ${replies.at_once}.`)}
        </p>
        {!isProven && (
          <p>
            {compared.length > 0 && `Compared with serial runs: ${compared.join(', ')}. `}A narrower race, or one that
            needs other data, may still be there.
          </p>
        )}
        {notes.map((note) => (
          <p class="faint">{note}</p>
        ))}
        {file && PLAIN_PATH.test(file) && <Command text={`raceway-bridge prove --replay ${file}`} />}
      </div>
    </Card>
  );
}
