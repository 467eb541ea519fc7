import type { Profile } from '../../profile/model.ts';
import type { PpxDocument } from '../../profile/ppx/document.ts';
import { unhonouredSettings, unknownElements } from '../../profile/ppx/findings.ts';
import { hiddenRules } from './hidden-rules.ts';
import { addressRules, brokenDisabledRules, deadItems, loopbackRules } from './items.ts';
import { bypasses, chainFaults, proxyFaults, unreadablePasswords } from './routes.ts';

/** So that a converted block list's junk does not bury the other kinds. */
const MAX_OF_A_KIND = 20;

function firstFew(warnings: Iterable<string>): string[] {
  const kept: string[] = [];
  let count = 0;
  for (const warning of warnings) if (++count <= MAX_OF_A_KIND) kept.push(warning);
  return count > kept.length ? [...kept, `And ${count - kept.length} more of that kind.`] : kept;
}

/**
 * What a user would want to know about a valid profile, a line each. `profile` has been through `unlockProfile`.
 * `document` adds what only the file shows.
 */
export function findWarnings(profile: Profile, document?: PpxDocument): string[] {
  const ofFile = document ? [unknownElements(document.tree), unhonouredSettings(document.tree)] : [];
  const ofProfile = [
    unreadablePasswords,
    chainFaults,
    proxyFaults,
    hiddenRules,
    loopbackRules,
    addressRules,
    bypasses,
    deadItems,
    brokenDisabledRules,
  ].map((find) => find(profile));
  return [...ofFile, ...ofProfile].flatMap(firstFew);
}
