import type { ChildProcess } from 'node:child_process';
import ipaddr from 'ipaddr.js';
import { CulvertError, messageOf } from '../../errors.ts';
import type { Commands } from '../../os/darwin/commands.ts';

const KEY = 'State:/Network/Service/culvert/DNS';
/** Ahead of other VPNs' entries, which start at 100000. It also tells ours from theirs in `scutil --dns`. */
export const SEARCH_ORDER = 99_999;
const ANSWER_LIMIT_MS = 5000;
const RETRY_MS = 1000;

/** The last address of the IPv4 placeholder range: it is routed into the tunnel, and never stands for a name. */
export function resolverAddressIn(placeholderRanges: readonly string[]): string {
  return ipaddr.IPv4.broadcastAddressFromCIDR(placeholderRanges.find((range) => range.includes('.'))!).toString();
}

/**
 * Makes `address` the system's resolver for every domain. The entry is temporary: it lasts as long as the `scutil`
 * that added it, which ends with its input, and so with this process, however that ends.
 */
export class ResolverEntry {
  readonly address: string;
  private readonly commands: Commands;
  private readonly warn: (text: string) => void;
  private holder: { child: ChildProcess; ended: Promise<void> } | null = null;
  private retry: NodeJS.Timeout | undefined;
  private wanted = true;

  constructor(commands: Commands, address: string, warn: (text: string) => void) {
    this.commands = commands;
    this.address = address;
    this.warn = warn;
  }

  async add(): Promise<void> {
    try {
      await this.startHolder();
    } catch (error) {
      await this.endHolder();
      const message = `The system's resolver could not be set (${messageOf(error)}). Look at \`scutil --dns\`.`;
      throw new CulvertError('HOST_SETUP_FAILED', message);
    }
    void this.holder?.ended.then(() => {
      if (this.wanted) this.warn('scutil has ended, so names are resolved outside the tunnel. Starting it again.');
      this.addAgain();
    });
  }

  async remove(): Promise<void> {
    this.wanted = false;
    clearTimeout(this.retry);
    await this.endHolder();
  }

  private addAgain(): void {
    if (this.wanted) this.retry = setTimeout(() => void this.add().catch(() => this.addAgain()), RETRY_MS);
  }

  /** scutil's exit status says nothing, so the entry is read back. */
  private startHolder(): Promise<void> {
    let timer: NodeJS.Timeout;
    return new Promise<void>((resolve, reject) => {
      const child = this.commands.start('scutil').on('error', reject);
      this.holder = { child, ended: new Promise((done) => child.on('close', () => done())) };
      let output = '';
      const fail = (): void => reject(new Error(output.trim().split('\n')[0] || 'scutil does not answer'));
      timer = setTimeout(fail, ANSWER_LIMIT_MS);
      child.on('close', fail);
      child.stderr.resume();
      child.stdout.setEncoding('utf8').on('data', (text: string) => {
        output += text;
        if (output.includes(this.address)) resolve();
        else if (output.includes('No such key')) fail();
      });
      child.stdin.on('error', () => {}).write(this.script());
    }).finally(() => clearTimeout(timer));
  }

  private script(): string {
    return [
      'd.init',
      // `add` refuses a key that exists. Setting it first lets `remove` succeed without a complaint.
      `set ${KEY}`,
      `remove ${KEY}`,
      `d.add ServerAddresses * ${this.address}`,
      'd.add SupplementalMatchDomains * ""',
      `d.add SearchOrder # ${SEARCH_ORDER}`,
      `add ${KEY} temporary`,
      `show ${KEY}\n`,
    ].join('\n');
  }

  private async endHolder(): Promise<void> {
    const { holder } = this;
    this.holder = null;
    if (!holder) return;
    holder.child.stdin?.end();
    const timer = setTimeout(() => holder.child.kill('SIGKILL'), RETRY_MS);
    await holder.ended;
    clearTimeout(timer);
  }
}

/** Never fails: a placeholder's short life ends it anyway. */
export async function flushCaches(commands: Commands): Promise<void> {
  await commands.run('dscacheutil', ['-flushcache']);
  await commands.run('killall', ['-HUP', 'mDNSResponder']);
}
