// What a placeholder of the command definitions, such as <rule>, can stand for.

import { homedir, networkInterfaces } from 'node:os';
import { LOG_OPTIONS } from '../../../owner/log-settings.ts';
import { proxyAddress } from '../../../profile/describe.ts';
import { allowedValues, OPTIONS } from '../../../profile/edits/options.ts';
import type { Profile } from '../../../profile/model.ts';
import { isSpecialFile } from '../../../profile/store-files.ts';
import { openStore } from '../../open-profile.ts';
import type { Position } from './position.ts';
import type { Candidate } from './shell.ts';

type Source = (at: Position, typed: string) => Candidate[] | Promise<Candidate[]>;

interface Item {
  /** Its id or position. */
  readonly number: number;
  readonly name: string;
  /** Another text that a command would take for it. */
  readonly alias?: string;
}

const plain = (words: readonly string[]): Candidate[] => words.map((word) => ({ word }));
const after = (lead: string, candidates: Candidate[]): Candidate[] =>
  candidates.map((candidate) => ({ ...candidate, word: lead + candidate.word }));

/** Its passwords stay sealed, so no key is asked for. */
async function profileOf({ profile }: Position): Promise<Profile> {
  const store = openStore();
  const location = store.locate(profile?.replace(/^~(?=\/)/, () => homedir()));
  if (isSpecialFile(location.path)) throw new Error('Reading a pipe would hold up the shell.');
  return store.read(location);
}

/** Each item's name, or its number where a command would misread the name or find it ambiguous. */
function references(items: readonly Item[], separators?: RegExp): Candidate[] {
  const uses = new Map<string, number>();
  for (const { number, name, alias = name } of items) {
    for (const text of new Set([String(number), name, alias])) uses.set(text, (uses.get(text) ?? 0) + 1);
  }
  return items.map(({ number, name, alias }) =>
    uses.get(name) === 1 && !/^$|^[-~\s]|\s$|\p{Cc}/u.test(name) && !separators?.test(name)
      ? { word: name, description: alias === name ? undefined : alias }
      : { word: String(number), description: name },
  );
}

function proxiesOf({ proxies }: Profile, separators?: RegExp): Candidate[] {
  const items = proxies.map((proxy) => {
    const alias = proxyAddress(proxy);
    return { number: proxy.id, name: proxy.label ?? alias, alias };
  });
  return references(items, separators);
}

const chainsOf = ({ chains }: Profile): Candidate[] => references(chains.map(({ id, name }) => ({ number: id, name })));
const listsOf = ({ lists = [] }: Profile): Candidate[] => plain(lists.map(({ name }) => name));

function profiles(): Candidate[] {
  const stored = openStore().list();
  return stored.map(({ name, active }) => ({ word: name, description: active ? 'the active profile' : undefined }));
}

/** A <name> is of what the command's group manages, unless the command is there to give one. */
async function names(at: Position): Promise<Candidate[]> {
  if (at.awaiting?.long === '--interface') return plain(Object.keys(networkInterfaces()));
  if (at.awaiting) return at.awaiting.long === '--chain' ? chainsOf(await profileOf(at)) : [];
  if (['add', 'new'].includes(at.command.name())) return [];
  const group = at.command.parent?.name();
  if (group === 'list') return listsOf(await profileOf(at));
  return group === 'profile' ? profiles() : [];
}

async function actions(at: Position): Promise<Candidate[]> {
  const profile = await profileOf(at);
  return [...plain(['direct', 'block']), ...after('proxy:', proxiesOf(profile)), ...after('chain:', chainsOf(profile))];
}

async function hostLists(at: Position, typed: string): Promise<Candidate[]> {
  return after(`${/^.*; */.exec(typed)?.[0] ?? ''}list:`, listsOf(await profileOf(at)));
}

function settingValues(at: Position, typed: string): ReturnType<Source> {
  const [key] = at.operands;
  const row = OPTIONS.find((option) => option.key === key);
  if (row) return row.type === 'hosts' ? hostLists(at, typed) : plain(allowedValues(row) ?? []);
  return plain(LOG_OPTIONS.find((option) => option.key === key)?.values ?? []);
}

const SOURCES: Readonly<Record<string, Source>> = {
  'name|file': profiles,
  name: names,
  proxy: async (at) => proxiesOf(await profileOf(at)),
  proxies: async (at, typed) => after(/^.*[,;]/.exec(typed)?.[0] ?? '', proxiesOf(await profileOf(at), /[,;]/)),
  chain: async (at) => chainsOf(await profileOf(at)),
  rule: async (at) => references((await profileOf(at)).rules.map(({ name }, index) => ({ number: index + 1, name }))),
  to: () => plain(['up', 'down', 'top', 'bottom']),
  action: actions,
  list: (at, typed) => (at.awaiting?.long === '--hosts' ? hostLists(at, typed) : []),
  key: () => [...OPTIONS, ...LOG_OPTIONS].map(({ key, description }) => ({ word: key, description })),
  value: settingValues,
};

export async function valuesFor(placeholder: string, at: Position, typed: string): Promise<Candidate[]> {
  return SOURCES[placeholder]?.(at, typed) ?? [];
}
