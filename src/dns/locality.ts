// Which queries a local server may hear, while names are resolved through the proxy.

import type { NamePolicy } from './asked.ts';
import { addressOfReverseName, isLocalhostName } from './message.ts';
import { isSimpleName, type Guess } from './search-list.ts';

/** `denied` is for a wrong guess at a local name: the resolver is sent on to its next one. */
export type Locality = 'local' | 'proxied' | 'denied';

/** The hosts that a query tells of. `_sip._tcp.site.example` tells of site.example too. */
function isDirect(policy: NamePolicy, names: readonly string[]): boolean {
  const reversed = addressOfReverseName(names[0]!);
  if (reversed) return policy.isDirect?.([...names, reversed]) === true;
  const hosts = names.map((name) => name.replace(/^(_[^.]*\.)+/, '')).filter((host) => !names.includes(host));
  return policy.isDirect?.([...names, ...hosts]) === true;
}

function isLocal(policy: NamePolicy, ...names: string[]): boolean {
  return names.some((name) => policy.resolvesLocally(name)) || isDirect(policy, names);
}

/** `aliases` are the names on whose behalf a cache may be asking. */
export function localityOf(
  name: string,
  guess: Guess | null,
  aliases: readonly string[],
  policy: NamePolicy,
): Locality {
  if (!guess) return isLocal(policy, name, ...aliases) ? 'local' : 'proxied';
  const { stem, isSure } = guess;
  if (isSure && isLocalhostName(stem)) return 'denied';
  if (isSimpleName(stem)) {
    // The full name may have been meant, and only the proxy may know it.
    return isLocal(policy, name, stem) && (isSure || isLocal(policy, name)) ? 'local' : 'proxied';
  }
  if (!isLocal(policy, stem)) return 'proxied';
  if (isLocal(policy, name, stem)) return 'local';
  return isSure ? 'denied' : 'proxied';
}
