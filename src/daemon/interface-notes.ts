import { networkInterfaces } from 'node:os';
import { quote } from '../profile/describe.ts';
import type { Rule } from '../profile/model.ts';

/** No error: a VPN's interface comes and goes. */
export function notesOnInterfaces(rules: readonly Rule[]): string[] {
  const named = new Set(rules.flatMap((rule) => rule.interface ?? []));
  const up = named.size > 0 ? Object.keys(networkInterfaces()) : [];
  return [...named]
    .filter((name) => !up.includes(name))
    .map(
      (name) =>
        `The interface ${quote(name)} is not up, so its rule's connections fail until it is. Up now: ${up.join(', ')}.`,
    );
}
