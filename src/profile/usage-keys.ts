// The names under which a tunnel counts the parts of a profile. They are made from the contents, so the page and the
// tunnel agree on them even while one has read an edit that the other has not.

import type { Chain, Proxy, Rule } from './model.ts';

/** Two lanes of FNV-1a. The page has no hash that answers at once, and a collision would only merge two counts. */
function digest(...parts: readonly (string | number | boolean | undefined)[]): string {
  const text = parts.join('\0');
  let [low, high] = [0x811c9dc5, 0x9e3779b9];
  for (let index = 0; index < text.length; index++) {
    low = Math.imul(low ^ text.charCodeAt(index), 0x01000193);
    high = Math.imul(high ^ text.charCodeAt(index), 0x5bd1e995) ^ (high >>> 15);
  }
  return [low, high].map((lane) => (lane >>> 0).toString(36).padStart(7, '0')).join('');
}

/** One for each rule. Moving or disabling a rule keeps its key, and any other edit gives it a new one. */
export function ruleKeys(rules: readonly Rule[]): string[] {
  const twins = new Map<string, number>();
  return rules.map(({ name, apps, children = false, hosts, ports, action, interface: exit }) => {
    const key = `rule:${digest(name, apps, children, hosts, ports, action.kind, 'id' in action && action.id, exit)}`;
    const earlier = twins.get(key) ?? 0;
    twins.set(key, earlier + 1);
    return earlier === 0 ? key : `${key}:${earlier}`;
  });
}

/** An id alone can come to stand for another proxy. A script's query is left out, since it may hold a secret. */
export function proxyKey({ id, protocol, host, port, script }: Omit<Proxy, 'login'>): string {
  return `proxy:${id}:${digest(protocol, host, port, script?.replace(/[?#].*/s, ''))}`;
}

export function chainKey({ id, name, kind }: Chain): string {
  return `chain:${id}:${digest(name, kind)}`;
}
