import { quote } from '../profile/describe.ts';
import { refuse } from '../profile/edits/input.ts';
import type { Profile } from '../profile/model.ts';
import type { EditFlags } from './edit-options.ts';
import { editProfile } from './open-profile.ts';
import { describeAction, say } from './output.ts';

export interface Change {
  readonly before: Profile;
  readonly after: Profile;
}

/** Saves an edit. Reports are made from the result, since another command may have changed the profile meanwhile. */
export async function save(flags: EditFlags, edit: (profile: Profile) => Profile): Promise<Change> {
  let change: Change;
  await editProfile(flags.profile, (before) => {
    change = { before, after: edit(before) };
    return change.after;
  });
  return change!;
}

export function asksForChange(flags: EditFlags): boolean {
  // Commander gives a lone --no-login the value true when it is absent.
  return Object.entries(flags).some(
    ([key, value]) => key !== 'profile' && key !== 'json' && !(key === 'login' && value),
  );
}

export function requireChange(flags: EditFlags, group: string): void {
  if (!asksForChange(flags)) refuse(`Nothing to change was given; see "culvert ${group} edit --help".`);
}

/** The positions of the rules that a removal has left with no way out. */
export function blockedRules({ before, after }: Change): number[] {
  return after.rules.flatMap((rule, index) => (rule === before.rules[index] ? [] : [index + 1]));
}

export function reportBlockedRules(change: Change): void {
  for (const position of blockedRules(change)) {
    say(`Rule ${position} ${quote(change.after.rules[position - 1]!.name)} now blocks.`);
  }
}

export function reportDefault(profile: Profile): void {
  say(`Default is now ${describeAction(profile, profile.rules.at(-1)!.action)}.`);
}
