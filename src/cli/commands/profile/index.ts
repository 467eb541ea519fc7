import type { Command } from 'commander';
import { registerEncryption } from './encrypt.ts';
import { registerExport } from './export.ts';
import { registerImport } from './import.ts';
import { registerManaging } from './manage.ts';
import { registerShowing } from './show.ts';

export function registerProfile(program: Command): void {
  const profile = program.command('profile').description('manage, import, export and encrypt profiles');
  for (const register of [registerShowing, registerManaging, registerImport, registerExport, registerEncryption])
    register(profile);
}
