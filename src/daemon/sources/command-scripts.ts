import type { Target } from '../../address.ts';
import type { Proxy } from '../../profile/model.ts';
import { pathOfSource } from '../../profile/source.ts';
import { Dialer, type DialerOptions } from '../../proxy/dialer.ts';
import type { PacAnswer } from '../../proxy/pac/answer.ts';
import type { PacScript } from '../../proxy/pac/script.ts';
import type { Platform } from '../platform/platform.ts';
import { leaveToTunnel, OWNERS_SHELF } from './for-commands.ts';
import { askScript, scriptOpener } from './openers.ts';
import { ownFetch } from './own-fetch.ts';
import { Subscription } from './subscription.ts';
import { wantedScript } from './wanted.ts';
import { findWhereabouts } from './whereabouts.ts';

/** PAC files for a command: by the running tunnel if there is one, so that both give the same answer. */
export class CommandScripts {
  private readonly platform: Platform;
  private readonly network: DialerOptions;
  private readonly opened = new Map<string, Promise<Subscription<PacScript>>>();

  constructor(platform: Platform, network: DialerOptions) {
    this.platform = platform;
    this.network = network;
  }

  /** Rejects unless the file can be had now, and loads. */
  async check(entry: Proxy): Promise<void> {
    const { script, ca } = entry;
    if (!pathOfSource(script!) && (await leaveToTunnel('/pac/update', { script, ca }))) return;
    const subscription = await this.open(entry);
    if (subscription.problem !== null) throw subscription.failure(wantedScript(entry).subject);
  }

  /** By the last good copy, if the file cannot be had. */
  async ask(entry: Proxy, target: Target): Promise<PacAnswer> {
    const { script, ca } = entry;
    const answer = await leaveToTunnel<PacAnswer>('/pac/ask', { script, ca, host: target.host, port: target.port });
    return answer ?? askScript(await this.open(entry), wantedScript(entry).subject, target);
  }

  close(): void {
    for (const opening of this.opened.values()) void opening.then((subscription) => subscription.close());
  }

  private open(entry: Proxy): Promise<Subscription<PacScript>> {
    const script = entry.script!;
    if (!this.opened.has(script)) this.opened.set(script, this.load(entry));
    return this.opened.get(script)!;
  }

  private async load(entry: Proxy): Promise<Subscription<PacScript>> {
    const { network, platform } = this;
    const addresses = findWhereabouts(platform.sockets, [])?.addresses ?? [];
    const opener = scriptOpener({ resolve: network.resolve, ownAddresses: () => addresses });
    const fetch = ownFetch({
      dialer: new Dialer(network),
      addressOf: platform.addressOf,
      chosenBundle: network.chosenBundle,
    });
    const subscription = new Subscription(wantedScript(entry), opener, { shelf: OWNERS_SHELF, fetch });
    await subscription.load();
    await subscription.update();
    return subscription;
  }
}
