import { quote } from '../../profile/describe.ts';
import { listKeysInUse, listNamed } from '../../profile/lists/named.ts';
import type { Profile } from '../../profile/model.ts';
import type { Warnings } from '../../warnings.ts';
import type { Subscription } from './subscription.ts';
import type { Wanted } from './wanted.ts';

const CODES = {
  list: { missing: 'list-missing', stale: 'list-stale' },
  script: { missing: 'pac-missing', stale: 'pac-stale' },
} as const;

/** A sentence for each list that the profile names and does not have. */
export function undefinedLists(profile: Profile): string[] {
  const keys = [...listKeysInUse(profile)].filter((key) => !listNamed(profile, key));
  return keys.map((key) => `The profile names a list ${quote(key)}, and has none such.`);
}

/** Raises the warnings that hold, and clears the others. */
export function complain(
  warnings: Warnings,
  held: Iterable<{ readonly wanted: Wanted; readonly subscription: Subscription<unknown> }>,
  ofProfile: readonly string[],
): void {
  const all = Object.values(CODES).flatMap((codes) => Object.values(codes));
  const sentences = new Map(all.map((code) => [code, code === 'list-missing' ? [...ofProfile] : []]));
  for (const { wanted, subscription } of held) {
    const { content, problem } = subscription;
    // A script that is on its way fails nothing: connections wait for it.
    if (problem === null && (content || wanted.kind === 'script')) continue;
    sentences
      .get(CODES[wanted.kind][content ? 'stale' : 'missing'])!
      .push(subscription.failure(wanted.subject).message);
  }
  for (const [code, said] of sentences) {
    if (said.length > 0) warnings.raise(code, said.join(' '));
    else warnings.clear(code);
  }
}
