import { impactPhrases } from '../../../api/findings/bug-report.js';
import type { ShownFinding } from '../../../api/findings/lists.js';
import { withoutExamples } from '../../../api/races.js';
import type { Alert } from '../../../store/triage/alerts.js';
import { plural } from '../../../util/terminal.js';

/** `url` is the finding's page. */
type Format = (alert: Alert, finding: ShownFinding, url: string | undefined) => object;

const EVENTS = { new: 'New race', regressed: 'Regressed race' };

const titleOf = ({ event }: Alert, { type, variable, confidence }: ShownFinding) =>
  `${EVENTS[event]}: ${type} on ${variable} (${confidence})`;

const json: Format = (alert, finding, url) => ({
  id: alert.id,
  event: alert.event,
  title: titleOf(alert, finding),
  url: url ?? null,
  finding: withoutExamples(finding),
});

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

/** Slack reads `<!channel>` and `<url|label>` in a text, and refuses a message with a text that is too long. */
function slackText(text: string, maxLength: number): string {
  const escaped = text.replace(/[&<>]/g, (sign) => ENTITIES[sign]!);
  const cut = escaped.length > maxLength ? `${escaped.slice(0, maxLength - 1).replace(/&\w*$/, '')}…` : escaped;
  return cut.toWellFormed();
}

const plain = (text: string, maxLength = 3000) => ({
  type: 'plain_text',
  text: slackText(text, maxLength),
  emoji: false,
});

const slack: Format = (alert, finding, url) => {
  const { services, environments, versions, regression, count, impact } = finding;
  const version = regression?.version ?? versions.at(-1);
  const facts = [...services, ...environments, version, `seen ${plural(count, 'time')}`, ...impactPhrases(impact)];
  const link = url && { type: 'mrkdwn', text: `<${slackText(url, 2900)}|Open the finding>`, verbatim: true };
  return {
    // What a notification shows. It has nothing of the application's, since other chat servers read mentions in it.
    text: `${EVENTS[alert.event]}: ${finding.type} ${finding.id}`,
    unfurl_links: false,
    unfurl_media: false,
    blocks: [
      { type: 'header', text: plain(titleOf(alert, finding), 150) },
      { type: 'section', text: plain(finding.explanation) },
      { type: 'section', text: plain(`Fix: ${finding.suggestion}`) },
      { type: 'context', elements: [plain(facts.filter(Boolean).join(' · '), 2000), ...(link ? [link] : [])] },
    ],
  };
};

export const FORMATS = { json, slack };
