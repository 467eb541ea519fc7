import { parseAddress } from '../../../profile/host.ts';
import { EXACT, hostEntry, type Reading, UNREADABLE } from '../entries.ts';
import { itemsOf } from '../lines.ts';

/** An address, then something other than the rest of a range or a list. */
export const HOSTS_LINE = /^(\d{1,3}(\.\d{1,3}){3}|[\da-f]{0,4}:[\da-f:.]{1,40}(%\w{1,15})?|0)[ \t]+[^\s;,/\p{Pd}]/iu;

/** What systems put in their own hosts files, and lists copy so that they can replace those. */
const OWN_NAME = /^(localhost[46]?(\.localdomain[46]?)?|local|broadcasthost|ip6-[a-z]+|0\.0\.0\.0)\.?$/i;

/** hosts(5): each name stands for itself alone. The address is only where the file sends it. */
export function readHostsLine(line: string): Reading {
  const names = itemsOf(line.includes('#') ? line.slice(0, line.indexOf('#')) : line, /\s+/);
  const address = names.shift()!;
  if (!['0.0.0.0', '127.0.0.1', '0'].includes(address) && !parseAddress(address)) return [UNREADABLE];
  const readName = (name: string): Reading => {
    if (OWN_NAME.test(name)) return ['is one of the names that every hosts file has'];
    const reading = hostEntry(name, EXACT);
    return reading.every((entry) => typeof entry !== 'string' && entry.kind === 'name') ? reading : [UNREADABLE];
  };
  return names.length === 1 ? readName(names[0]!) : names.flatMap(readName);
}
