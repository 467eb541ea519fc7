import type { ChildProcess } from 'node:child_process';
import ipaddr from 'ipaddr.js';
import { CulvertError, messageOf } from '../../errors.ts';
import type { Commands } from '../../os/darwin/commands.ts';

/** The lowest wins. The files of /etc/resolver have 0 too, but come later in the list. */
const ORDER = 0;
const MAX_DOMAINS = 2048;
/** scutil cuts a line off at 2047 bytes. */
const MAX_GROUP_LENGTH = 1900;
const ANSWER_LIMIT_MS = 5000;
const MAX_OUTPUT = 65_536;
const RETRY_MS = 1000;

const keyOf = (service: string): string => `State:/Network/Service/${service}/DNS`;

function inGroups(domains: readonly string[]): string[][] {
  const groups: string[][] = [];
  let length = Infinity;
  for (const domain of domains) {
    length += domain.length + 1;
    if (length > MAX_GROUP_LENGTH) {
      groups.push([]);
      length = domain.length;
    }
    groups.at(-1)!.push(domain);
  }
  return groups;
}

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
  private domains: readonly string[] = [];
  private domainKeys: string[] = [];
  private keysMade = 0;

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

  /** The longest domain wins whatever the order, so each that has a resolver of its own needs an entry of ours too. */
  cover(domains: readonly string[]): void {
    const sorted = domains.toSorted().slice(0, MAX_DOMAINS);
    if (String(sorted) === String(this.domains)) return;
    if (domains.length > MAX_DOMAINS) {
      this.warn(`Over ${MAX_DOMAINS} domains have resolvers of their own. The rest are resolved outside the tunnel.`);
    }
    this.domains = sorted;
    this.holder?.child.stdin?.write(`${this.linesToCover().join('\n')}\n`);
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
        output = (output + text).slice(0, MAX_OUTPUT);
        if (output.includes(this.address)) resolve();
        else if (output.includes('No such key')) fail();
      });
      child.stdin.on('error', () => {}).write(this.script());
    }).finally(() => clearTimeout(timer));
  }

  private script(): string {
    const key = keyOf('culvert');
    // A new scutil holds none of the last one's keys.
    this.domainKeys = [];
    // `add` refuses a key that exists. Setting it first lets `remove` succeed without a complaint.
    const clear = ['d.init', `set ${key}`, `remove ${key}`];
    return [...clear, ...this.linesToAdd(key, ['""']), ...this.linesToCover(), `show ${key}\n`].join('\n');
  }

  /** The new keys come before the old ones go, so that no domain is uncovered in between. */
  private linesToCover(): string[] {
    const old = this.domainKeys;
    const groups = inGroups(this.domains);
    this.domainKeys = groups.map(() => keyOf(`culvert-${process.pid}-${++this.keysMade}`));
    const added = groups.flatMap((group, at) => this.linesToAdd(this.domainKeys[at]!, group));
    return [...added, ...old.map((key) => `remove ${key}`)];
  }

  private linesToAdd(key: string, domains: readonly string[]): string[] {
    return [
      'd.init',
      `d.add ServerAddresses * ${this.address}`,
      `d.add SupplementalMatchDomains * ${domains.join(' ')}`,
      // configd drops SearchOrder from a service without addresses, and the whole entry unless each domain has an order.
      `d.add SupplementalMatchOrders * # ${domains.map(() => ORDER).join(' ')}`,
      'd.add SupplementalMatchDomainsNoSearch # 1',
      `add ${key} temporary`,
    ];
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
