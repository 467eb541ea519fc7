// Says what will really connect, where that is not simply the program that a rule names.

import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { asOwner } from '../owner/identity.ts';
import { quote } from '../profile/describe.ts';
import { foldProgram, plainAppItems, withoutEnding } from '../profile/lists/apps.ts';
import type { Rule } from '../profile/model.ts';
import type { Tracer } from '../programs/launchers/tracer.ts';
import { installedPrograms, ownersTracer, runningPrograms } from './program-list.ts';

const MAX_ITEMS = 200;
const MAX_NOTES = 20;
/** Where git and apt, and programs like them, keep the helpers that make their connections. */
const HELPER_FOLDERS = ['/usr/lib/NAME-core', '/usr/libexec/NAME-core', '/usr/lib/NAME/methods'];

const keyOf = (text: string): string => withoutEnding(foldProgram(text));

function noteOn(
  item: string,
  coversChildren: boolean,
  tracer: Tracer,
  isKnown: (item: string) => boolean,
): string | null {
  const { kind, path, launchers } = tracer.trace(item);
  const name = quote(item);
  if (path === null) {
    return isKnown(item)
      ? null
      : `${name} is not on this computer, as far as its PATH, menus and running programs show. "culvert programs" lists what is.`;
  }
  if (kind === 'link') return `${name} is a link to ${launchers[0]!.target}, which the rule covers.`;
  if (kind === 'interpreted')
    return `${name} is a script. Its interpreter connects, and is covered while it runs this script.`;
  const remedy = 'Add --children to cover them.';
  if (kind === 'script') {
    const successors = tracer.successorsOf(path).join(' or ');
    const limit = launchers.some(({ words }) => words.length > 0) ? " while it has the script's arguments" : '';
    if (successors) return `${name} is a script that turns into ${successors}, which the rule covers${limit}.`;
    if (tracer.replacesItself(path))
      return `${name} is a script, and only running it would tell what it turns into. List that program too: "culvert programs" shows it while it runs.`;
    return coversChildren
      ? null
      : `${name} is a shell script, so it is the programs that it starts that connect. ${remedy}`;
  }
  const family = basename(path).replace(/-get$/, '');
  const helpers = HELPER_FOLDERS.map((folder) => folder.replace('NAME', family)).find(existsSync);
  return helpers && !coversChildren ? `${name} connects through its helpers in ${helpers}. ${remedy}` : null;
}

export async function notesOnRules(rules: readonly Pick<Rule, 'apps' | 'children'>[]): Promise<string[]> {
  const items = rules.flatMap(({ apps, children = false }) => plainAppItems(apps).map((item) => ({ item, children })));
  if (items.length === 0) return [];
  const tracer = ownersTracer();
  const running = await runningPrograms().catch(() => []);
  let known: Set<string> | undefined;
  const isKnown = (item: string): boolean => {
    const installed = (): string[] =>
      installedPrograms(tracer).flatMap(({ name, path }) => [name, path, name.replace(/.*\./, '')]);
    known ??= new Set([...running.flatMap(({ names, paths }) => [...names, ...paths]), ...installed()].map(keyOf));
    return known.has(keyOf(item));
  };
  const all = asOwner(() =>
    items.slice(0, MAX_ITEMS).flatMap(({ item, children }) => noteOn(item, children, tracer, isKnown) ?? []),
  );
  const notes = [...new Set(all)];
  return notes.length > MAX_NOTES
    ? [...notes.slice(0, MAX_NOTES), `And ${notes.length - MAX_NOTES} more of that kind.`]
    : notes;
}
