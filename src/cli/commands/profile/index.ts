import { Argument, Option, type Command } from 'commander';
import type { Encryption } from '../../../profile/model.ts';
import type * as Encrypt from './encrypt.ts';
import type * as Export from './export.ts';
import type * as Manage from './manage.ts';
import { profileOption } from '../options.ts';

const MODES: Encryption['mode'][] = ['none', 'account', 'master'];

const ENCRYPT_DETAILS = `
  none     in clear text
  account  under a key kept for this user on this computer; new profiles start so
  master   under a master password, asked for when the passwords are needed

CULVERT_MASTER_PASSWORD stands in for the prompt. To change it in a script, set CULVERT_NEW_MASTER_PASSWORD too.`;

const manage = (): Promise<typeof Manage> => import('./manage.ts');
const encrypt = (): Promise<typeof Encrypt> => import('./encrypt.ts');

function registerReading(profile: Command): void {
  profile
    .command('list')
    .description('list the stored profiles')
    .option('--json', 'print [{name, path, active, builtin}] as JSON')
    .action(async (flags: { json?: boolean }) => (await manage()).list(flags));
  profile
    .command('show')
    .description('show a profile, without its passwords')
    .argument('[name|file]', 'without it, the active profile')
    .addOption(profileOption())
    .option('--json', 'print {name, path, builtin, encryption, options, proxies, chains, rules} as JSON')
    .action(async (ref: string | undefined, flags: { profile?: string; json?: boolean }) => {
      await (await import('./show.ts')).show(ref ?? flags.profile, flags);
    });
}

function registerManaging(profile: Command): void {
  profile
    .command('new <name>')
    .description('make a profile in which everything goes direct')
    .option('--use', 'make it the active profile')
    .action(async (name: string, flags: { use?: boolean }) => (await manage()).create(name, flags));
  profile
    .command('use <name>')
    .description('make a profile the active one')
    .action(async (name: string) => (await manage()).use(name));
  profile
    .command('copy <name> <new-name>')
    .description('copy a profile')
    .action(async (name: string, newName: string) => (await manage()).copy(name, newName));
  profile
    .command('rename <name> <new-name>')
    .description('rename a profile')
    .action(async (name: string, newName: string) => (await manage()).rename(name, newName));
  profile
    .command('remove <name>')
    .description('delete a profile that is not the active one')
    .option('-y, --yes', 'do not ask')
    .action(async (name: string, flags: { yes?: boolean }) => (await manage()).remove(name, flags));
}

function registerTransfer(profile: Command): void {
  profile
    .command('import <file>')
    .description('store a copy of a .ppx file')
    .option('--name <name>', "without it, the file's name")
    .option('--replace', 'replace a profile of that name')
    .option('--use', 'make it the active profile')
    .action(async (file: string, flags: Manage.ImportFlags) => (await manage()).importFile(file, flags));
  profile
    .command('export <name> <file>')
    .description('write a profile to a file')
    .option('--for-proxifier', "leave out Culvert's own settings, and say what is lost")
    .addOption(new Option('--encrypt <mode>', "how to store the file's passwords; without it, ask").choices(MODES))
    .action(async (ref: string, file: string, flags: Export.ExportFlags) => {
      await (await import('./export.ts')).exportFile(ref, file, flags);
    });
}

function registerPasswords(profile: Command): void {
  profile
    .command('encrypt')
    .description("choose how a profile's passwords are stored")
    .addArgument(new Argument('<mode>').choices(MODES))
    .addOption(profileOption())
    .option('--remember', 'remember the new master password on this computer')
    .addHelpText('after', ENCRYPT_DETAILS)
    .action(async (mode: Encryption['mode'], flags: Encrypt.EncryptFlags) => (await encrypt()).encrypt(mode, flags));
  profile
    .command('remember')
    .description("remember a profile's master password on this computer")
    .addOption(profileOption())
    .action(async (flags: { profile?: string }) => (await encrypt()).remember(flags.profile));
  profile
    .command('forget')
    .description('forget a remembered master password')
    .addOption(profileOption())
    .action(async (flags: { profile?: string }) => (await encrypt()).forget(flags.profile));
}

export function registerProfile(program: Command): void {
  const profile = program.command('profile').description('manage, import, export and encrypt profiles');
  for (const register of [registerReading, registerManaging, registerTransfer, registerPasswords]) register(profile);
}
