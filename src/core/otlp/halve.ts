import { Reader } from './reader.js';
import { Writer } from './writer.js';

/** In all three signals, the fields that list resources, scopes and items. */
const LISTS = [1, 2, 2];

/** Cuts a request of any signal in two, each half with its resources and scopes. Nothing if it holds a single item. */
export function halveRequest(message: Buffer, level = 0): [Buffer, Buffer] | undefined {
  const field = LISTS[level];
  if (field === undefined) return undefined;
  const shared = new Writer();
  const members: Buffer[] = [];
  for (const reader = new Reader(message); reader.next(message.length);) {
    if (reader.field === field) members.push(message.subarray(reader.from, reader.to));
    else shared.copy(message, reader.at, reader.to);
  }
  const parts = members.length === 1 ? halveRequest(members[0]!, level + 1) : members;
  if (!parts || parts.length < 2) return undefined;
  const wrap = (half: Buffer[]) => {
    const writer = new Writer(shared.length + half.reduce((size, part) => size + part.length + 6, 0));
    writer.copy(shared.finish());
    for (const part of half) writer.delimited(field, part);
    return writer.finish();
  };
  const middle = parts.length >> 1;
  return [wrap(parts.slice(0, middle)), wrap(parts.slice(middle))];
}
