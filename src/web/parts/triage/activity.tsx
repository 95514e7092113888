// Where a finding has been seen, how often, and what it has cost.
import { Link } from 'wouter-preact';
import type { Shown, ShownFinding } from '../../../api/findings/lists.js';
import { count, plural } from '../../format.js';
import { Ago, Card, Pairs } from '../basics.js';
import { HistoryChart } from './history.js';

type Impact = ShownFinding['impact'];

const usersOf = ({ users, users_is_minimum: isMinimum }: Impact) =>
  users > 0 && `${isMinimum ? 'at least ' : ''}${plural(users, 'user')}`;

/** Nothing where no request names a user or a value. */
export const ImpactFacts = ({ impact }: { impact: Impact }) => (
  <>
    {impact.users > 0 && <span>{usersOf(impact)}</span>}
    {impact.value && (
      <span>
        {impact.value.attribute} <b>{count(impact.value.sum)}</b>
      </span>
    )}
  </>
);

/** Each name leads to the list at `path`, filtered by it. */
export function placesOf({ environments, versions }: Shown, path: string) {
  const links = (filter: string, names: string[], attribute: string) =>
    names.length === 0 ? (
      <span class="faint">No span has {attribute}</span>
    ) : (
      <span class="names">
        {names.map((name) => (
          <Link href={`${path}?${new URLSearchParams({ status: 'any', [filter]: name })}`}>{name}</Link>
        ))}
      </span>
    );
  return {
    Environments: links('environment', environments, 'deployment.environment.name'),
    'Versions, oldest first': links('version', versions, 'service.version'),
  };
}

export function ActivityCards({ race }: { race: ShownFinding }) {
  const { history, impact } = race;
  const { value } = impact;
  const undated = race.count - history.counts.reduce((sum, period) => sum + period.count, 0);
  const facts = {
    'First seen': <Ago time={race.first_seen} />,
    ...placesOf(race, '/'),
    Users: usersOf(impact) || <span class="faint">No request names a user</span>,
    ...(value && { [`Sum of ${value.attribute}`]: `${count(value.sum)} in ${plural(value.requests, 'request')}` }),
  };
  return (
    <div class="columns">
      <Card title="Count over time">
        <div class="body stack">
          <HistoryChart history={history} isLarge />
          {undated > 0 && <p class="faint">The chart leaves out {plural(undated, 'earlier occurrence')}.</p>}
        </div>
      </Card>
      <Card title="The requests that raced">
        <div class="body activity">
          <Pairs of={facts} />
        </div>
      </Card>
    </div>
  );
}
