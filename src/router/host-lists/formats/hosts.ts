import { parseAddress } from '../../../profile/host.ts';
import { EXACT, hostEntry, type Reading, UNREADABLE } from '../entries.ts';
import { itemsOf } from '../lines.ts';

/** An address, then something other than the rest of a range or a list. */
export const HOSTS_LINE =
  /^(\d{1,3}(\.\d{1,3}){3}|[\da-f]{0,4}:[\da-f:.]{1,40}(%\w{1,15})?|0)\s+[^\s;,/\u2010-\u2015-]/i;

/** What systems put in their own hosts files, and lists copy so that they can replace those. */
const OWN_NAME = /^(localhost[46]?(\.localdomain[46]?)?|local|broadcasthost|ip6-[a-z]+|0\.0\.0\.0)\.?$/i;

const USUAL_ADDRESSES = ['0.0.0.0', '127.0.0.1', '0'];
const FIELD = /\S+/g;

/** A name in a hosts file stands for itself alone. An address in its place must not become an entry. */
export function readHostsName(name: string): Reading {
  if (OWN_NAME.test(name)) return ['has a name that every hosts file has'];
  const reading = hostEntry(name, EXACT);
  return typeof reading[0] === 'object' && reading[0].kind === 'name' ? reading : [UNREADABLE];
}

/** hosts(5). The address is only where the file sends the names. */
export function readHostsLine(line: string): Reading {
  const names = itemsOf(line.includes('#') ? line.slice(0, line.indexOf('#')) : line, FIELD);
  const address = names.shift()!;
  if (names.length === 0 || !(USUAL_ADDRESSES.includes(address) || parseAddress(address))) return [UNREADABLE];
  return names.length === 1 ? readHostsName(names[0]!) : names.flatMap(readHostsName);
}
