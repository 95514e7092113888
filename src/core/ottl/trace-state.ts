const KEY = /^([a-z][a-z\d_*/-]{0,255}|[a-z\d][a-z\d_*/-]{0,240}@[a-z][a-z\d_*/-]{0,13})$/;
const VALUE = /^[ -+\--<>-~]{0,255}[!-+\--<>-~]$/;

export const MAX_MEMBERS = 32;

export const isMember = (key: string, value: string): boolean => KEY.test(key) && VALUE.test(value);

/** The members of a W3C trace state, in their order. Nothing if it is not valid. */
export function parseTraceState(text: string): Map<string, string> | undefined {
  const members = new Map<string, string>();
  for (const member of text.split(',').map((part) => part.trim())) {
    if (member === '') continue;
    const at = member.indexOf('=');
    const [key, value] = [member.slice(0, at), member.slice(at + 1)];
    if (at < 0 || !isMember(key, value) || members.size === MAX_MEMBERS) return undefined;
    members.set(key, value);
  }
  return members;
}

/** The trace state with this member first, as W3C asks of one that has changed. */
export function withMember(members: ReadonlyMap<string, string>, key: string, value: string): string {
  const others = [...members].filter(([other]) => other !== key);
  return [[key, value], ...others.slice(0, MAX_MEMBERS - 1)].map((member) => member.join('=')).join(',');
}
