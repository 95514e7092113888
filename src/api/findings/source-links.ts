// Links from a location to its line of the source.
import { fits } from '../../core/races/findings/accepted.js';
import type { AccessView } from '../../core/races/findings/occurrence.js';

/** An entry of the config. Without `url` it only says where the repository's files lie. */
export interface SourceLink {
  readonly service?: string | undefined;
  readonly url?: string | undefined;
  readonly strip_prefix?: string | undefined;
}

export const PLACEHOLDERS = ['{path}', '{line}', '{service}', '{version}', '{revision}', '{repository}'];
/** The web, and editors. A span cannot choose the scheme: its repository is always http or https. */
export const SAFE_START = /^(?:(?:https?|vscode|vscode-insiders|cursor|idea|jetbrains):\/\/|\{repository\})/;

/** Where images usually keep an application. */
const USUAL_ROOT =
  /^\/(?:usr\/src\/app|home\/\w+\/app|opt\/app|srv\/app|var\/task|var\/www\/html|app|code|workspace)\//;
const DEPENDENCY = /(?:^|\/)(?:node_modules|site-packages|dist-packages|pkg\/mod)\//;

/** By a word in the host's name. Any other host is taken to work like GitHub. */
const HOSTS = [
  [/gitlab/, '{repository}/-/blob/{revision}/{path}#L{line}'],
  [/bitbucket/, '{repository}/src/{revision}/{path}#lines-{line}'],
  [/gitea|forgejo|codeberg/, '{repository}/src/{revision}/{path}#L{line}'],
  [/^/, '{repository}/blob/{revision}/{path}#L{line}'],
] as const;

/** Nothing where the link would lead nowhere. */
export function sourceUrl(access: AccessView, links: readonly SourceLink[]): string | undefined {
  const { service, location, version, repository, revision = 'HEAD' } = access;
  const [, file, line = '1'] = /^(.+?)(?::(\d+)(?::\d+)?)?$/s.exec(location ?? '') ?? [];
  const link = links.find((entry) => fits(entry.service ?? '*', service));
  const host = repository?.split('/')[2];
  const template = link?.url ?? HOSTS.find(([word]) => host && word.test(host))?.[1];
  const path = file && template && pathOf(file, link, repository, /^(?:http|\{)/.test(template));
  if (!path) return undefined;
  const values: Record<string, string | undefined> = { path, line, service, version, revision, repository };
  let isWhole = true;
  const url = template.replace(/\{(\w+)\}/g, (_, name: string) => {
    const parts = values[name]?.toWellFormed().split('/');
    isWhole &&= parts !== undefined && !parts.includes('..');
    return name === 'repository' ? (repository ?? '') : (parts?.map(encodeURIComponent).join('/') ?? '');
  });
  return isWhole && URL.canParse(url) ? url : undefined;
}

/** For the web, the path within the repository. For an editor, the path on disk. Neither starts with a slash. */
function pathOf(
  file: string,
  link: SourceLink | undefined,
  repository: string | undefined,
  isWeb: boolean,
): string | undefined {
  const slashed = (text: string) => text.replaceAll('\\', '/');
  const path = slashed(file.startsWith('file://') ? decoded(file.slice(7)) : file).replace(/^\.\//, '');
  const prefix = link?.strip_prefix && slashed(link.strip_prefix).replace(/\/?$/, '/');
  if (path.startsWith('node:') || (isWeb && DEPENDENCY.test(path))) return undefined;
  if (prefix && path.startsWith(prefix)) return path.slice(prefix.length);
  if (!isWeb || !/^(?:\/|[a-z]:\/)/i.test(path)) return path.replace(/^\//, '');
  if (USUAL_ROOT.test(path)) return path.replace(USUAL_ROOT, '');
  const folder = repository && `/${repository.split('/').at(-1)}/`;
  return folder && path.includes(folder) ? path.slice(path.lastIndexOf(folder) + folder.length) : undefined;
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
