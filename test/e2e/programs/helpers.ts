import { chmodSync, copyFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { FAR, type Lab, PC, startTunnel, TARGET } from '../../lab/index.ts';
import { profileFlags } from '../profile-file.ts';

export const URL = `http://${TARGET.v4}/`;
export const VIA_PROXY = { kind: 'proxy', id: 100 };

export const programRule = (apps: string, more = {}) => ({ name: 'Mine', apps, action: VIA_PROXY, ...more });

/** Programs of the test's own, in a folder at the head of the PATH. */
export class Shelf {
  readonly folder: string;

  constructor(private readonly lab: Lab) {
    this.folder = dirname(lab.pc.writeFile('shelf/.keep', ''));
  }

  script(name: string, text: string): string {
    const path = this.lab.pc.writeFile(`shelf/${name}`, `#!/bin/sh\n${text}\n`);
    chmodSync(path, 0o755);
    return path;
  }

  async copyOf(command: string, name: string): Promise<string> {
    const path = this.lab.pc.writeFile(`shelf/${name}`, '');
    copyFileSync(await this.lab.pc.output(`command -v ${command}`), path);
    chmodSync(path, 0o755);
    return path;
  }

  link(target: string, name: string): string {
    symlinkSync(target, join(this.folder, name));
    return join(this.folder, name);
  }

  async env(): Promise<{ PATH: string }> {
    return { PATH: `${this.folder}:${await this.lab.pc.output('echo $PATH')}` };
  }

  async startTunnel(rules: object[], more = {}) {
    const proxies = [{ id: 100, protocol: 'socks5', host: FAR.v4, port: 1080 }];
    return startTunnel(this.lab.pc, profileFlags(this.lab.pc, { proxies, rules, ...more }), { env: await this.env() });
  }

  /** Runs a bash line that prints a visit to the site. */
  async wayOf(line: string): Promise<'direct' | 'proxy' | 'refused'> {
    const { stdout } = await this.lab.pc.run(['bash', '-c', line], { env: await this.env() });
    return stdout.trim() === '' ? 'refused' : JSON.parse(stdout).client === PC.v4 ? 'direct' : 'proxy';
  }
}
