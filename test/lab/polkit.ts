// Debian's polkit on a test host, with an administrator who has a password. It needs real root.
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { startBus } from '../e2e/stub-daemons.ts';
import type { Host } from './host.ts';
import type { Job } from './job.ts';
import { UNPACKED } from './packages.js';
import { waitFor } from './wait.ts';

/** Her group's id differs from her own, as pkexec tells only the latter. */
export const ANN = { uid: 4343, gid: 4444, password: 'ann-sesame' };
export const AS_ANN = ['setpriv', `--reuid=${ANN.uid}`, `--regid=${ANN.gid}`, '--init-groups'];

/** From here on, what is written to the folder stays in the host's own /run. */
function overlay(top: string): string {
  const lower = [`/${top}`, join(UNPACKED, top)].filter(existsSync).join(':');
  const own = `/run/layers/${top}`;
  return `mkdir -p ${own}/upper ${own}/work
mount -n -t overlay -o "lowerdir=${lower},upperdir=${own}/upper,workdir=${own}/work" overlay /${top}`;
}

const setUp = (home: string) => `set -e
resolver=$(cat /etc/resolv.conf)
${['usr', 'etc'].map(overlay).join('\n')}
rm -f /etc/resolv.conf; echo "$resolver" >/etc/resolv.conf
printf '%s\\n' root:x:0:0::/root:/bin/sh polkitd:x:996:996::/:/bin/false ann:x:${ANN.uid}:${ANN.gid}::${home}:/bin/sh >/etc/passwd
printf '%s\\n' root:x:0: polkitd:x:996: sudo:x:27:ann staff:x:${ANN.gid}: >/etc/group
printf '%s\\n' 'root:*:19000::::::' "ann:$(openssl passwd -6 ${ANN.password}):19000::::::" >/etc/shadow
printf '%s required pam_unix.so nodelay\\n' auth account session >/etc/pam.d/polkit-1
chmod 4755 /usr/bin/pkexec /usr/lib/polkit-1/polkit-agent-helper-1
install -d -o ann -g staff ${home}
mkfifo -m 666 /run/caller /run/agent`;

/** With no login session, an agent serves one process. So the real pkexec waits until there is one for its caller. */
const WAIT_FOR_AGENT = `#!/bin/sh
printf '%s\\n' "$@" "" >>"$HOME/prompts"
echo $PPID >/run/caller
cat /run/agent
exec /usr/bin/pkexec "$@"
`;

export class Polkit {
  private constructor(
    private readonly host: Host,
    readonly home: string,
    /** To be first in ann's PATH. */
    readonly bin: string,
  ) {}

  static async start(host: Host): Promise<Polkit> {
    const home = join(host.folder, 'ann');
    await host.output(setUp(home));
    chmodSync(host.writeFile('bin/pkexec', WAIT_FOR_AGENT), 0o755);
    await startBus(host);
    host.start(['/usr/lib/polkit-1/polkitd', '--no-debug']);
    await waitFor(async () => (await host.run('pkaction')).status === 0);
    return new Polkit(host, home, join(host.folder, 'bin'));
  }

  /** The arguments of each call of pkexec so far. */
  get calls(): string[][] {
    const path = join(this.home, 'prompts');
    const calls = existsSync(path) ? readFileSync(path, 'utf8').split('\n\n').filter(Boolean) : [];
    return calls.map((call) => call.split('\n'));
  }

  /** Resolves when the next call of pkexec has brought up a prompt. */
  async prompt(): Promise<Job> {
    const line = 'exec pkttyagent --process $(cat /run/caller) --notify-fd 5 5>/run/agent';
    const agent = this.host.start([...AS_ANN, 'script', '-qefc', line, '/dev/null'], { env: { SHELL: '/bin/sh' } });
    await waitFor(() => agent.output.includes('Password:'), { what: () => `a prompt in: ${agent.output}` });
    return agent;
  }

  /** `meanwhile` runs while the prompt stands. */
  async answer(password = ANN.password, meanwhile?: () => Promise<unknown>): Promise<void> {
    const agent = await this.prompt();
    await meanwhile?.();
    // The agent drops what is typed before it has turned the echo off.
    const type = () =>
      /AUTHENTICATION (COMPLETE|FAILED)/.test(agent.output) || void agent.child.stdin.write(`${password}\n`);
    await waitFor(type, { what: () => `a verdict in: ${agent.output}` });
  }

  async withoutAgent(): Promise<void> {
    await this.host.output('cat /run/caller; : >/run/agent');
  }
}
