import { type Command, Option } from 'commander';
import type { ImportOptions, ImportReport } from '../../../daemon/proxy-import.ts';
import { quote } from '../../../profile/describe.ts';
import { POOL_KINDS } from '../../../profile/edits/import.ts';
import { refuse } from '../../../profile/edits/input.ts';
import { setDefaultAction } from '../../../profile/edits/rules.ts';
import { PROXY_TYPES } from '../../../profile/proxy-entry.ts';
import { MAX_PROXY_LIST_BYTES } from '../../../profile/proxy-list.ts';
import { describeNumbers, describeRemarks } from '../../../ranges.ts';
import { reportDefault, save } from '../../change.ts';
import { type EditFlags, examples, profileCommand } from '../../edit-options.ts';
import { readInput } from '../../input.ts';
import { openKeyring, readProfile } from '../../open-profile.ts';
import { countProxies, printJson, say } from '../../output.ts';
import { progressBar } from '../../progress-bar.ts';
import { tell } from '../../prompt.ts';

interface ImportFlags extends EditFlags, Pick<ImportOptions, 'type' | 'chain' | 'kind'> {
  readonly default?: boolean;
}

const MAX_RUNS_SHOWN = 10;

const HELP = `
A line is HOST:PORT, HOST:PORT:USER:PASSWORD, USER:PASSWORD@HOST:PORT or a URL, with #Label after it
if you like. Columns are read too, with or without a header. What the profile has already is not added again.
The exit status is 1 if some lines were left out, and 2 if all were.
${examples('proxy import list.txt --chain Pool --default', 'proxy import - --type socks5')}`;

function print({ added, duplicates, problems, notes, chain }: ImportReport): void {
  for (const sentence of describeRemarks(problems)) tell(`Left out. ${sentence}`);
  for (const sentence of describeRemarks(notes)) tell(`Note. ${sentence}`);
  const ids = describeNumbers(added.map(({ id }) => id));
  say(added.length > 0 ? `Added ${countProxies(added.length)}: ${ids}.` : 'No proxy was added.');
  const lines = describeNumbers(
    duplicates.map(({ line }) => line),
    MAX_RUNS_SHOWN,
  );
  if (lines) say(`Already there: line${duplicates.length > 1 ? 's' : ''} ${lines}.`);
  if (chain) say(`Chain ${chain.id} ${quote(chain.name)} has ${countProxies(chain.size)}.`);
}

async function importList(file: string, flags: ImportFlags): Promise<void> {
  if (flags.default && flags.chain === undefined) refuse('--default is for a chain; name one with --chain.');
  const [{ prepareImport }, current] = await Promise.all([
    import('../../../daemon/proxy-import.ts'),
    readProfile(flags.profile),
  ]);
  const edit = await prepareImport(await readInput(file, 'the proxies, one a line', MAX_PROXY_LIST_BYTES), current, {
    ...flags,
    onProgress: progressBar('Asking'),
  });
  let report!: ImportReport;
  const { after } = await save(flags, (before) => {
    const result = edit(before, openKeyring());
    const { chain, added, duplicates, problems } = (report = result.report);
    if (added.length + duplicates.length + problems.length === 0) refuse('The list holds no proxy; give one a line.');
    const isDefault = flags.default && chain && added.length + duplicates.length > 0;
    return isDefault ? setDefaultAction(result.profile, { kind: 'chain', id: chain.id }) : result.profile;
  });
  const hasAny = report.added.length + report.duplicates.length > 0;
  if (flags.json) printJson(report);
  else print(report);
  if (flags.default && hasAny && !flags.json) reportDefault(after);
  if (report.problems.length > 0) process.exitCode = hasAny ? 1 : 2;
}

export function typeOption(): Option {
  return new Option('--type <type>', 'for a proxy with no scheme; without this, it is asked').choices(PROXY_TYPES);
}

export function registerProxyImport(proxy: Command): void {
  profileCommand(proxy, 'import <file>', 'add a list of proxies, one a line; - is standard input')
    .addOption(typeOption())
    .option('--chain <name>', 'put them into this chain, which is made if need be')
    .addOption(new Option('--kind <kind>', "the chain's kind; a new one balances the load").choices(POOL_KINDS))
    .option('--default', 'send through that chain whatever no other rule takes')
    .option('--json', 'print {added, duplicates, problems, notes, chain} as JSON')
    .addHelpText('after', HELP)
    .action(importList);
}
