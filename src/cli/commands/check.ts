import type { Command } from 'commander';
import { notesOnInterfaces } from '../../daemon/interface-notes.ts';
import { CulvertError } from '../../errors.ts';
import { printable } from '../../monitor/text.ts';
import { unlockProfile } from '../../profile/secrets/passwords.ts';
import { findWarnings } from '../../router/findings/index.ts';
import { readProfileInput, STANDARD_INPUT } from '../input.ts';
import { openKeyring, openStore } from '../open-profile.ts';
import { address, aimed } from '../output.ts';
import { profileOption } from './options.ts';

interface Report {
  readonly proxies: number;
  readonly chains: number;
  readonly rules: number;
  readonly errors: readonly string[];
  readonly warnings: readonly string[];
  /** What the rules' programs and interfaces are on this computer. */
  readonly notes: readonly string[];
}

async function examine(reference: string | undefined): Promise<Report> {
  const store = openStore();
  const document =
    reference === '-'
      ? (await import('../../profile/store-documents.ts')).parseDocument(await readProfileInput(), STANDARD_INPUT)
      : await store.readDocument(store.locate(reference));
  const profile = unlockProfile(document.profile, openKeyring());
  const { proxies, chains, rules } = profile;
  const warnings = [
    ...(await (await import('../../daemon/sources/command-lists.ts')).listWarnings(profile)),
    ...findWarnings(profile, document),
  ];
  const { notesOnRules } = await import('../../daemon/program-notes.ts');
  const inForce = rules.filter(({ enabled }) => enabled);
  const notes = [...(await notesOnRules(inForce)), ...notesOnInterfaces(inForce)];
  return {
    proxies: proxies.length,
    chains: chains.length,
    rules: rules.length,
    errors: [],
    warnings: warnings.map(aimed),
    notes: notes.map(aimed),
  };
}

function reportOfFailure(error: unknown): Report {
  if (!(error instanceof CulvertError && ['PROFILE_INVALID', 'PROFILE_NOT_FOUND'].includes(error.code))) throw error;
  return { proxies: 0, chains: 0, rules: 0, errors: [error.message], warnings: [], notes: [] };
}

function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

async function check(file: string | undefined, { profile, json }: { profile?: string; json?: boolean }): Promise<void> {
  if (file !== undefined && profile !== undefined) {
    throw new CulvertError('USAGE', 'Two profiles were named; give either a file or --profile.');
  }
  const reference = file ?? profile;
  // Standard input cannot be edited, and a remedy with no --profile would change the active one.
  address({ profile: reference === '-' ? 'FILE' : reference });
  if (json) {
    const report = await examine(reference).catch(reportOfFailure);
    console.log(JSON.stringify(report));
    if (report.errors.length > 0) process.exitCode = 2;
    return;
  }
  const { proxies, chains, rules, warnings, notes } = await examine(reference);
  for (const warning of warnings) console.log(`Warning: ${printable(warning)}`);
  for (const note of notes) console.log(`Note: ${printable(note)}`);
  const contents = [counted(proxies, 'proxy', 'proxies'), counted(chains, 'chain'), counted(rules, 'rule')];
  console.log(`The profile is valid: ${contents.join(', ')}, ${counted(warnings.length, 'warning')}.`);
}

export function registerCheck(program: Command): void {
  program
    .command('check')
    .description("report a profile's errors, and what may not work as meant")
    .argument('[file]', 'a .ppx file, or - for standard input; without one, the active profile')
    .addOption(profileOption())
    .option('--json', 'print {proxies, chains, rules, errors, warnings, notes} as JSON')
    .action(check);
}
