import { type Command, Option } from 'commander';
import { quote } from '../../profile/describe.ts';
import { addChain, CHAIN_SETTINGS, type ChainChange, editChain, removeChain } from '../../profile/edits/chains.ts';
import { findChain, proxiesFinder } from '../../profile/edits/find.ts';
import { refuse } from '../../profile/edits/input.ts';
import { setDefaultAction } from '../../profile/edits/rules.ts';
import { describeUsers, isEmptyChain, rulesUsing } from '../../profile/edits/uses.ts';
import type { Chain, ChainKind, Hop, Profile } from '../../profile/model.ts';
import { describeNumbers } from '../../ranges.ts';
import { blockedRules, reportBlockedRules, reportDefault, requireChange, save } from '../change.ts';
import { type EditFlags, examples, profileCommand, repeated, wholeNumber } from '../edit-options.ts';
import { readProfile } from '../open-profile.ts';
import { printJson, printTable, result, say } from '../output.ts';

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

const KINDS: ChainKind[] = ['simple', 'redundancy', 'load-balancing'];
const HOPS = 'the proxies in order, by id, label, HOST:PORT, FIRST-LAST or all, with commas between';
const MAX_HOPS_SHOWN = 8;

const HELP = `
A simple chain passes through every hop in turn. Redundancy uses the first that works.
Load balancing takes each in turn. Name a chain by its id or its name.
${examples(
  'chain add Double --hops 100,101 --default',
  'chain add Spare --hops Office,Home --kind redundancy --timeout 5',
  'chain add Pool --hops 100-5099 --kind load-balancing',
  'chain edit Double --disable-hop 101',
  'rule add Mail --ports 993 --action chain:Spare',
)}`;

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
  const find = proxiesFinder(profile);
  const newHops = (reference: string): Hop[] => find(reference).map(({ id }) => ({ proxyId: id, enabled: true }));
  const listed = flags.hops?.split(/[,;]/).filter((reference) => reference.trim() !== '');
  const hops = [...(listed?.flatMap(newHops) ?? old), ...(flags.addHop ?? []).flatMap(newHops)];
  const members = new Set(hops.map((hop) => String(hop.proxyId)));
  const idsOfHops = (reference: string): number[] => {
    // A disabled hop may have outlived its proxy.
    const ids = members.has(reference) ? [Number(reference)] : find(reference).map(({ id }) => id);
    const isHop = ids.some((id) => members.has(String(id)));
    return isHop
      ? ids
      : refuse(`Proxy ${describeNumbers(ids, MAX_HOPS_SHOWN)} is not a hop; see "culvert chain list".`);
  };
  const idsOf = (references: readonly string[] = []): Set<number> => new Set(references.flatMap(idsOfHops));
  const [removed, enabled, disabled] = [idsOf(flags.removeHop), idsOf(flags.enableHop), idsOf(flags.disableHop)];
  return hops
    .filter((hop) => !removed.has(hop.proxyId))
    .map((hop) => ({ ...hop, enabled: enabled.has(hop.proxyId) || (hop.enabled && !disabled.has(hop.proxyId)) }));
}

function describePool({ hops }: Chain): string {
  const ids = hops.filter((hop) => hop.enabled).map((hop) => hop.proxyId);
  const off = hops.length - ids.length;
  return `${ids.length} proxies${off > 0 ? ` and ${off} off` : ''}: ${describeNumbers(ids, MAX_HOPS_SHOWN / 2) || 'none'}`;
}

function describeHops(chain: Chain): string {
  const isPool = chain.kind !== 'simple' && chain.hops.length > MAX_HOPS_SHOWN;
  const hops = chain.hops.map((hop) => `${hop.proxyId}${hop.enabled ? '' : ' (off)'}`);
  const text = isPool ? describePool(chain) : hops.join(chain.kind === 'simple' ? ' > ' : ', ') || 'none';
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

async function add(name: string, flags: ChainFlags): Promise<void> {
  const { after } = await save(flags, (profile) => {
    const added = addChain(profile, { ...readSettings(flags), name, hops: readHops(profile, flags, []) });
    return flags.default ? setDefaultAction(added, { kind: 'chain', id: added.chains.at(-1)!.id }) : added;
  });
  const chain = after.chains.at(-1)!;
  if (flags.json) return printJson(asJson(chain));
  say(`Added ${title(chain)}.`);
  if (flags.default) reportDefault(after);
}

async function list(flags: EditFlags): Promise<void> {
  const profile = await readProfile(flags.profile);
  if (flags.json) return printJson(profile.chains.map(asJson));
  if (profile.chains.length === 0)
    return say('There are no chains. Add one with "culvert chain add NAME --hops ID,ID".');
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

async function edit(reference: string, flags: ChainFlags): Promise<void> {
  requireChange(flags, 'chain');
  const changesHops = flags.hops ?? flags.addHop ?? flags.removeHop ?? flags.enableHop ?? flags.disableHop;
  const { before, after } = await save(flags, (profile) => {
    const old = findChain(profile, reference);
    const hops = changesHops === undefined ? undefined : readHops(profile, flags, old.hops);
    const edited = editChain(profile, old.id, { ...readSettings(flags), name: flags.name, hops });
    return flags.default ? setDefaultAction(edited, { kind: 'chain', id: old.id }) : edited;
  });
  const chain = findChain(after, findChain(before, reference).id);
  say(`Changed ${title(chain)}.`);
  result(asJson(chain));
  if (flags.default) reportDefault(after);
}

async function remove(reference: string, flags: EditFlags & { force?: boolean }): Promise<void> {
  const change = await save(flags, (profile) => removeChain(profile, reference, flags));
  const { id, name } = findChain(change.before, reference);
  say(`Removed chain ${id} ${quote(name)}.`);
  reportBlockedRules(change);
  result({ removed: [id], blockedRules: blockedRules(change) });
}

function addChainOptions(command: Command): Command {
  return command
    .addOption(new Option('--kind <kind>', 'how the hops are used; a new chain is simple').choices(KINDS))
    .option('--default', 'send through it whatever no other rule takes')
    .option('--disable-hop <proxy>', 'pass over this hop, but keep it', repeated)
    .option('--timeout <seconds>', 'redundancy: how long to wait for one proxy', wholeNumber)
    .option('--try-direct', 'redundancy: connect directly when every proxy has failed')
    .option('--no-try-direct', 'redundancy: fail instead, as a new chain does')
    .option('--recheck', 'redundancy: try a failed proxy again later, as a new chain does')
    .option('--no-recheck', 'redundancy: do not')
    .option('--recheck-after <seconds>', 'redundancy: how much later', wholeNumber)
    .option('--same-proxy', 'load balancing: a process keeps its first proxy')
    .option('--no-same-proxy', 'load balancing: pick for each connection, as a new chain does')
    .addHelpText('after', HELP);
}

export function registerChain(program: Command): void {
  const chain = program.command('chain').description("manage a profile's chains of proxies").addHelpText('after', HELP);

  addChainOptions(profileCommand(chain, 'add <name>', 'add a chain').requiredOption('--hops <proxies>', HOPS))
    .option('--json', 'print the new chain as JSON')
    .action(add);

  profileCommand(chain, 'list', 'list the chains').option('--json', 'print them as JSON').action(list);

  const editing = profileCommand(chain, 'edit <chain>', 'change a chain; what is not given stays')
    .option('--name <name>', 'a new name')
    .option('--hops <proxies>', HOPS)
    .option('--add-hop <proxy>', 'add a hop at the end', repeated)
    .option('--remove-hop <proxy>', 'take a hop out', repeated)
    .option('--enable-hop <proxy>', 'use a disabled hop again', repeated);
  addChainOptions(editing).action(edit);

  profileCommand(chain, 'remove <chain>', 'remove a chain that is not in use')
    .option('--force', 'even if in use: the rules that use it then block')
    .action(remove);
}
