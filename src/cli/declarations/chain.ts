import { type Command, Option } from 'commander';
import type { ChainKind } from '../../profile/model.ts';
import type * as Implementation from '../commands/chain.ts';
import { examples, profileCommand, repeated, wholeNumber } from '../edit-options.ts';

const load = (): Promise<typeof Implementation> => import('../commands/chain.ts');

const KINDS: ChainKind[] = ['simple', 'redundancy', 'load-balancing'];
const HOPS = 'the proxies in order, by id, label or HOST:PORT, with commas between';

const HELP = `
A simple chain passes through every hop in turn. Redundancy uses the first that works.
Load balancing takes each in turn. Name a chain by its id or its name.
${examples(
  'chain add Double --hops 100,101 --default',
  'chain add Spare --hops Office,Home --kind redundancy --timeout 5',
  'chain edit Double --disable-hop 101',
  'rule add Mail --ports 993 --action chain:Spare',
)}`;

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
    .action(async (name, flags) => (await load()).add(name, flags));

  profileCommand(chain, 'list', 'list the chains')
    .option('--json', 'print them as JSON')
    .action(async (flags) => (await load()).list(flags));

  const edit = profileCommand(chain, 'edit <chain>', 'change a chain; what is not given stays')
    .option('--name <name>', 'a new name')
    .option('--hops <proxies>', HOPS)
    .option('--add-hop <proxy>', 'add a hop at the end', repeated)
    .option('--remove-hop <proxy>', 'take a hop out', repeated)
    .option('--enable-hop <proxy>', 'use a disabled hop again', repeated);
  addChainOptions(edit).action(async (reference, flags) => (await load()).edit(reference, flags));

  profileCommand(chain, 'remove <chain>', 'remove a chain that is not in use')
    .option('--force', 'even if in use: the rules that use it then block')
    .action(async (reference, flags) => (await load()).remove(reference, flags));
}
