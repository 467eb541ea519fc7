import { formatHostPort } from '../address.ts';
import { CulvertError } from '../errors.ts';
import { PROTOCOL_NAMES } from '../profile/describe.ts';
import type { Proxy, ProxyProtocol } from '../profile/model.ts';
import { readProxyLine, toProxy } from '../profile/proxy-url.ts';
import { tell } from './prompt.ts';

/** One proxy, in any form that a list can have. With no scheme and no `type`, it is asked what it speaks. */
export async function readTypedProxy(text: string, id: number, type?: ProxyProtocol): Promise<Proxy> {
  const entry = readProxyLine(text);
  if (entry.note) tell(`Note: ${entry.note}.`);
  const protocol = entry.protocol ?? type;
  if (protocol) return toProxy(entry, protocol, id);
  const { askProtocols } = await import('../daemon/proxy-import.ts');
  const spoken = (await askProtocols([entry]))(entry);
  const address = formatHostPort(entry.host, entry.port);
  if ('problem' in spoken) {
    const remedy = 'Check the address, or put socks5:// or http:// before it.';
    throw new CulvertError('USAGE', `Proxy ${address} has no scheme, and ${spoken.problem}. ${remedy}`);
  }
  tell(`${address} speaks ${PROTOCOL_NAMES[spoken.protocol]}.`);
  return toProxy(entry, spoken.protocol, id);
}
