// What ticking or unticking a program comes to, in the profile as it is.

import { splitList, unquote } from '../../../profile/lists/items.ts';
import type { Action, Rule } from '../../../profile/model.ts';
import type { Edit, ExplainReply, ExplainRequest, ProfileReply } from '../../server/wire.ts';
import { post } from '../api.ts';
import { choiceOf } from '../editors/profile-state.ts';
import { actionKey } from '../editors/words.ts';
import type { Choice } from '../picker/choices.ts';
import { among, withoutItem } from '../picker/items.ts';

/** A site that no rule singles out. It is only matched, never reached. */
const ANY_SITE = 'any-site.example:443';

/** Whether the rule sends all that some programs do that way. */
export function isWholeProgramRule({ enabled, apps, hosts, ports, action }: Rule, way: Action): boolean {
  const [hasApps, ...limits] = [apps, hosts, ports].map((list) => splitList(list).length > 0);
  return enabled && hasApps! && !limits.includes(true) && actionKey(action) === actionKey(way);
}

/** The last rule alone may be called Default. */
function ruleName(title: string): string {
  return /^default$/i.test(title.trim()) ? `${title} (program)` : title;
}

/** Above the rule that takes the program now, which would hide the new one. Earlier exceptions, such as Localhost, hold. */
async function placeFor(profile: ProfileReply, item: string): Promise<number> {
  const question: ExplainRequest = { ...choiceOf(profile), target: ANY_SITE, app: unquote(item) };
  return (await post<ExplainReply>('/api/profile/explain', question)).position;
}

/** Null if it is so already. */
export async function editForProgram(
  profile: ProfileReply,
  way: Action,
  { item, title }: Choice,
  isChosen: boolean,
): Promise<Edit | null> {
  const index = profile.rules.findIndex((rule) => isWholeProgramRule(rule, way) && among(splitList(rule.apps))(item));
  if (isChosen === index >= 0) return null;
  if (isChosen) {
    const rule = { name: ruleName(title), apps: item, children: true, action: way };
    return { op: 'addRule', rule, to: await placeFor(profile, item) };
  }
  const apps = withoutItem(profile.rules[index]!.apps, item);
  // A rule that is left with no programs would take them all.
  return apps ? { op: 'editRule', position: index + 1, change: { apps } } : { op: 'removeRule', position: index + 1 };
}
