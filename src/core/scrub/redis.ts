import type { Scrubber } from './scrubber.js';

/** Hides the passwords of the commands that take one, and the values of sensitive keys and hash fields. */
export function scrubRedis(commands: string, scrubber: Scrubber): string {
  const scrubLine = (line: string) => {
    const [hidden = ''] = / \[\d+ other arguments\]$/.exec(line.slice(-40)) ?? [];
    const words = line.slice(0, line.length - hidden.length).split(' ');
    const nameAt = namesIn(words);
    const scrubbed = words.map((word, at) => {
      const kind = at > 0 ? scrubber.kindOfName(nameAt(at) ?? '') : undefined;
      return kind ? scrubber.value(kind, word, true) : word;
    });
    return scrubber.text(scrubbed.join(' '), true) + hidden;
  };
  return commands.split('\n').map(scrubLine).join('\n');
}

/** Returns a function that names what a command's word is the value of. A password may hold spaces. */
function namesIn(words: readonly string[]): (at: number) => string | undefined {
  const command = words[0]!.toLowerCase();
  const passwordAfter = (keyword: RegExp) => {
    const found = words.findIndex((word) => keyword.test(word));
    return (at: number) => (found >= 0 && at > found ? 'password' : undefined);
  };
  if (/^(auth|hello|migrate)$/.test(command)) return passwordAfter(/^auth2?$/i);
  if (/^(config|sentinel)$/.test(command)) return passwordAfter(/pass(word)?$|^(master|primary)auth$/i);
  if (command === 'acl') return (at) => (/^[<>#!]/.test(words[at]!) ? 'password' : undefined);
  if (/^hm?set(nx)?$/.test(command)) return (at) => (at > 2 && at % 2 === 1 ? words[at - 1] : undefined);
  const valueAt = /^(set|setnx|getset)$/.test(command) ? 2 : /^p?setex$/.test(command) ? 3 : undefined;
  return (at) => (at === valueAt ? words[1] : undefined);
}
