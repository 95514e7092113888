/** Keeps the key, the fields of a hash and options such as NX, which the verdicts need, and no value. */
export function redisStatement(command: string, args: readonly unknown[]): string {
  const name = command.toLowerCase();
  const showsAll = /^(watch|del|unlink|mget|hget|hmget)$/.test(name);
  const isShown = (text: string, at: number) =>
    !/^(auth|hello|config|acl|migrate|eval\w*)$/.test(name) &&
    (at === 0 ||
      showsAll ||
      (name === 'mset' && at % 2 === 0) ||
      (/^h(m?set|incrby)/.test(name) && at % 2 === 1) ||
      (name === 'set' && at > 1 && /^([np]x|[ex]x|keepttl|get|\d+)$/i.test(text)));
  const words = args.slice(0, 32).map((arg, at) => {
    const text = typeof arg === 'string' || typeof arg === 'number' ? String(arg) : '?';
    return isShown(text, at) ? text.slice(0, 256).replace(/\s/g, '_') : '?';
  });
  return [command, ...words].join(' ');
}
