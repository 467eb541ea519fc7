import { quote } from '../../profile/describe.ts';
import { addChain, CHAIN_SETTINGS, type ChainChange, editChain, removeChain } from '../../profile/edits/chains.ts';
import { findChain, findProxy } from '../../profile/edits/find.ts';
import { refuse } from '../../profile/edits/input.ts';
import { setDefaultAction } from '../../profile/edits/rules.ts';
import { describeUsers, isEmptyChain, rulesUsing } from '../../profile/edits/uses.ts';
import type { Chain, Hop, Profile } from '../../profile/model.ts';
import type { EditFlags } from '../edit-options.ts';
import { readProfile } from '../open-profile.ts';
import { reportBlockedRules, reportDefault, requireChange, save } from '../change.ts';
import { printJson, printTable, say } from '../output.ts';

interface ChainFlags extends EditFlags, Pick<ChainChange, 'name' | 'kind' | 'tryDirect' | 'recheck'> {
  readonly default?: boolean;
  readonly hops?: string;
  readonly addHop?: readonly string[];
  readonly removeHop?: readonly string[];
  readonly enableHop?: readonly string[];
  readonly disableHop?: readonly string[];
  readonly timeout?: number;
  readonly recheckAfter?: number;
  readonly sameProxy?: boolean;
}

function readSettings(flags: ChainFlags): ChainChange {
  const { kind, tryDirect, recheck, timeout, recheckAfter, sameProxy } = flags;
  return {
    kind,
    tryDirect,
    recheck,
    timeoutSeconds: timeout,
    recheckSeconds: recheckAfter,
    sameProxyForPid: sameProxy,
  };
}

function readHops(profile: Profile, flags: ChainFlags, old: readonly Hop[]): Hop[] {
  const newHop = (reference: string): Hop => ({ proxyId: findProxy(profile, reference).id, enabled: true });
  const listed = flags.hops?.split(/[,;]/).filter((reference) => reference.trim() !== '');
  const hops = [...(listed?.map(newHop) ?? old), ...(flags.addHop ?? []).map(newHop)];
  const idOfHop = (reference: string): number => {
    // A disabled hop may have outlived its proxy.
    const id = hops.find((hop) => String(hop.proxyId) === reference)?.proxyId ?? findProxy(profile, reference).id;
    return hops.some((hop) => hop.proxyId === id) ? id : refuse(`Proxy ${id} is not a hop; see "culvert chain list".`);
  };
  const idsOf = (references: readonly string[] = []): Set<number> => new Set(references.map(idOfHop));
  const [removed, enabled, disabled] = [idsOf(flags.removeHop), idsOf(flags.enableHop), idsOf(flags.disableHop)];
  return hops
    .filter((hop) => !removed.has(hop.proxyId))
    .map((hop) => ({ ...hop, enabled: enabled.has(hop.proxyId) || (hop.enabled && !disabled.has(hop.proxyId)) }));
}

function describeHops(chain: Chain): string {
  const hops = chain.hops.map((hop) => `${hop.proxyId}${hop.enabled ? '' : ' (off)'}`);
  const text = hops.join(chain.kind === 'simple' ? ' > ' : ', ') || 'none';
  return isEmptyChain(chain) ? `${text}, so direct` : text;
}

function describeSettings(chain: Chain): string {
  const redundancy = [
    chain.timeoutSeconds !== undefined && `timeout ${chain.timeoutSeconds} s`,
    chain.recheck && `recheck${chain.recheckSeconds === undefined ? '' : ` after ${chain.recheckSeconds} s`}`,
    chain.tryDirect && 'direct if all fail',
  ];
  const byKind = { simple: [], redundancy, 'load-balancing': [chain.sameProxyForPid && 'same proxy per process'] };
  return byKind[chain.kind].filter(Boolean).join(', ');
}

function title(chain: Chain): string {
  return `chain ${chain.id} ${quote(chain.name)}, ${chain.kind}: ${describeHops(chain)}`;
}

function asJson(chain: Chain): object {
  const { id, name, kind, hops } = chain;
  const settings = Object.keys(CHAIN_SETTINGS[kind]).map((key) => [key, chain[key as keyof Chain] ?? null]);
  return { id, name, kind, hops, ...Object.fromEntries(settings) };
}

export async function add(name: string, flags: ChainFlags): Promise<void> {
  const { after } = await save(flags, (profile) => {
    const added = addChain(profile, { ...readSettings(flags), name, hops: readHops(profile, flags, []) });
    return flags.default ? setDefaultAction(added, { kind: 'chain', id: added.chains.at(-1)!.id }) : added;
  });
  const chain = after.chains.at(-1)!;
  if (flags.json) return printJson(asJson(chain));
  say(`Added ${title(chain)}.`);
  if (flags.default) reportDefault(after);
}

export async function list(flags: EditFlags): Promise<void> {
  const profile = await readProfile(flags.profile);
  if (flags.json) return printJson(profile.chains.map(asJson));
  if (profile.chains.length === 0) return say('There are no chains. Add one: culvert chain add NAME --hops ID,ID');
  const rows = profile.chains.map((chain) => [
    String(chain.id),
    chain.name,
    chain.kind,
    describeHops(chain),
    describeSettings(chain) || '-',
    describeUsers(rulesUsing(profile, { kind: 'chain', id: chain.id })) || '-',
  ]);
  printTable(['ID', 'NAME', 'KIND', 'HOPS', 'SETTINGS', 'USED BY'], rows);
}

export async function edit(reference: string, flags: ChainFlags): Promise<void> {
  requireChange(flags, 'chain');
  const changesHops = flags.hops ?? flags.addHop ?? flags.removeHop ?? flags.enableHop ?? flags.disableHop;
  const { before, after } = await save(flags, (profile) => {
    const old = findChain(profile, reference);
    const hops = changesHops === undefined ? undefined : readHops(profile, flags, old.hops);
    const edited = editChain(profile, old.id, { ...readSettings(flags), name: flags.name, hops });
    return flags.default ? setDefaultAction(edited, { kind: 'chain', id: old.id }) : edited;
  });
  say(`Changed ${title(findChain(after, findChain(before, reference).id))}.`);
  if (flags.default) reportDefault(after);
}

export async function remove(reference: string, flags: EditFlags & { force?: boolean }): Promise<void> {
  const change = await save(flags, (profile) => removeChain(profile, reference, flags));
  const { id, name } = findChain(change.before, reference);
  say(`Removed chain ${id} ${quote(name)}.`);
  reportBlockedRules(change);
}
