// From a list's bytes to the edit that stores its proxies. The command line and the dashboard share it.

import { findPool, importProxies, type Imported, type Pool, type TypedProxy } from '../profile/edits/import.ts';
import type { Profile, ProxyProtocol } from '../profile/model.ts';
import type { ProxyType } from '../profile/proxy-entry.ts';
import { type ListedProxy, readProxyList, type Remark } from '../profile/proxy-list.ts';
import type { Keyring } from '../profile/secrets/keyring.ts';
import { lockedProxies, MasterPasswordNeeded, unlockProfile } from '../profile/secrets/passwords.ts';
import { askProtocol, type Spoken } from '../proxy/ask-protocol.ts';
import type { DialerOptions } from '../proxy/dial.ts';
import { findWebServer } from '../proxy/identify.ts';
import { type Progress, sideBySide } from '../proxy/side-by-side.ts';
import { sharedPlatform } from './platform/index.ts';
import { openProbeNetwork } from './probe-network.ts';

export interface ImportOptions extends Pool, Progress {
  readonly type?: ProxyType;
}

export interface ImportReport extends Pick<Imported, 'added' | 'duplicates' | 'problems' | 'notes'> {
  readonly chain: { readonly id: number; readonly name: string; readonly size: number } | null;
}

type Place = Pick<ListedProxy, 'host' | 'port'>;

const keyOf = ({ host, port }: Place): string => `${host} ${port}`;

async function askPlace(network: DialerOptions, { host, port }: Place): Promise<Spoken> {
  const spoken = await askProtocol(network, { host, port });
  if (!('protocol' in spoken) || !spoken.protocol.startsWith('http')) return spoken;
  const web = await findWebServer(network, { id: 0, protocol: spoken.protocol, host, port });
  return web ? { problem: `it ${web.seen.replace(/\.$/, '')}` } : spoken;
}

/** Each place is asked once, however many lines name it. */
export async function askProtocols(places: readonly Place[], progress?: Progress): Promise<(place: Place) => Spoken> {
  const distinct = [...new Map(places.map((place) => [keyOf(place), place])).values()];
  const answers = new Map<string, Spoken>();
  if (distinct.length > 0) {
    const network = openProbeNetwork(await sharedPlatform());
    const ask = async (place: Place): Promise<unknown> => answers.set(keyOf(place), await askPlace(network, place));
    await sideBySide(network.sockets, distinct, ask, progress).finally(() => network.close());
  }
  return (place) => answers.get(keyOf(place))!;
}

/** Reads the list, and asks those of its proxies whose protocol nothing tells. `current` is not changed. */
export async function prepareImport(
  bytes: Uint8Array,
  current: Profile,
  options: ImportOptions,
): Promise<(profile: Profile, keys: Keyring) => { profile: Profile; report: ImportReport }> {
  const list = readProxyList(bytes);
  // A wrong chain is refused before the minutes that asking can take.
  findPool(current, options);
  const stored = new Map(current.proxies.map((proxy) => [keyOf(proxy), proxy.protocol]));
  const told = (entry: ListedProxy): ProxyProtocol | undefined =>
    entry.protocol ?? options.type ?? stored.get(keyOf(entry));
  const spokenBy = await askProtocols(
    list.entries.filter((entry) => !told(entry)),
    options,
  );
  const [typed, unknown]: [TypedProxy[], Remark[]] = [[], []];
  for (const entry of list.entries) {
    const protocol = told(entry);
    const spoken = protocol ? { protocol } : spokenBy(entry);
    if ('protocol' in spoken) typed.push({ ...entry, ...spoken });
    else unknown.push({ line: entry.line, text: `${spoken.problem}; give the type to import it anyway` });
  }

  return (before, keys) => {
    const unlocked = unlockProfile(before, keys);
    const { encryption } = before;
    if (encryption?.mode === 'master' && lockedProxies(unlocked).length > 0 && !keys.keyFor(encryption)) {
      throw new MasterPasswordNeeded(encryption);
    }
    const { profile, added, duplicates, chain, ...remarks } = importProxies(before, unlocked.proxies, typed, options);
    const byLine = (...parts: (readonly Remark[])[]): Remark[] => parts.flat().sort((a, b) => a.line - b.line);
    const report = {
      added,
      duplicates,
      problems: byLine(list.problems, unknown, remarks.problems),
      notes: byLine(list.notes, remarks.notes),
      chain: chain && { id: chain.id, name: chain.name, size: chain.hops.length },
    };
    return { profile, report };
  };
}
