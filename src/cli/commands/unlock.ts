import type { Command } from 'commander';
import { callTunnel } from '../../control/client.ts';
import type { MasterEncryption } from '../../profile/model.ts';
import { obtainMasterKey } from '../master-password.ts';
import { openKeyring } from '../open-profile.ts';
import { result, say } from '../output.ts';

/** The key is derived here, so that the tunnel never sees the password and never stalls for scrypt. */
async function unlock(): Promise<void> {
  const { encryption } = await callTunnel<{ encryption: MasterEncryption | null }>('GET', '/lock');
  if (!encryption) {
    say('The running tunnel needs no master password.');
    return result({ wasLocked: false });
  }
  await obtainMasterKey(openKeyring(), encryption, 'the running tunnel', 'change');
  await callTunnel('POST', '/unlock', { keys: openKeyring().snapshot() });
  say('The profile is unlocked.');
  result({ wasLocked: true });
}

export function registerUnlock(program: Command): void {
  program.command('unlock').description('give the running tunnel the master password of its profile').action(unlock);
}
