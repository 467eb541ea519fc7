import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import dnsPacket from 'dns-packet';
import { formatHostPort, isLoopbackAddress, type Endpoint } from '../address.ts';
import type { Sockets } from '../os/io.ts';
import { DnsClient } from './client.ts';
import { isAnswer, TYPE, type Question } from './message.ts';

/** A query unanswered for this long starts a check. With the two rounds of a check, that makes 2.4 s. */
export const SUSPECT_AFTER_MS = 800;
const ROUND_MS = 800;
const CHECK_GAP_MS = 200;
const RECOVERY_GAP_MS = 500;
const MAX_SERVERS = 4;

/** Worst first. */
export const HEALTH = { silent: 0, refusing: 1, working: 2 } as const;
export type Health = (typeof HEALTH)[keyof typeof HEALTH];

export interface WatchOptions {
  readonly sockets: Sockets;
  readonly resolvers: () => Endpoint[];
  readonly onGone: (reason: string) => void;
  readonly onBack: () => void;
}

/** A stub on this computer passes probes on, through the tunnel, which must not answer them itself. */
export function isProbe({ name, type }: Question): boolean {
  return type === TYPE.SOA && !name.includes('.');
}

/** Tells whether local DNS is gone. It asks only about the root and top-level domains, never a host's name. */
export class ResolverWatch {
  gone = false;
  private readonly options: WatchOptions;
  private readonly client: DnsClient;
  /** Counts resets, so that work begun before one has no effect after it. */
  private epoch = 0;
  private answers = 0;
  private answeredName = '';
  private check: Promise<void> | null = null;
  /** The best that the queries behind the check have seen. */
  private symptom: Health = HEALTH.silent;
  private checkedAt = -Infinity;

  constructor(options: WatchOptions) {
    this.options = options;
    this.client = new DnsClient(options.sockets);
  }

  answered(name: string): void {
    this.answers++;
    this.answeredName = name;
  }

  /** Settles once any check under way has given its verdict. */
  async settled(): Promise<void> {
    await this.check;
  }

  /** Starts a check, unless one is under way. */
  suspect(name: string, server: Endpoint | undefined, symptom: Health): void {
    if (this.gone) return;
    if (!this.check || symptom > this.symptom) this.symptom = symptom;
    this.check ??= this.judge(name, server).finally(() => (this.check = null));
  }

  reset(): void {
    this.epoch++;
    this.gone = false;
  }

  close(): void {
    this.reset();
    this.client.close();
  }

  private async judge(name: string, server: Endpoint | undefined): Promise<void> {
    const { epoch } = this;
    await sleep(Math.max(0, this.checkedAt + CHECK_GAP_MS - performance.now()));
    this.checkedAt = performance.now();
    const { answers } = this;
    // A server for an inner network may refuse the root, and still work.
    const zones = [...new Set(['.', topLevelOf(name), topLevelOf(this.answeredName)])];
    const first = this.probe(zones, server, 2 * ROUND_MS);
    const early = await Promise.race([first, sleep(ROUND_MS, null, { ref: false })]);
    const health = early ?? (await best([first, this.probe(zones, server, ROUND_MS)]));
    if (epoch !== this.epoch || answers !== this.answers || health > this.symptom) return;
    this.gone = true;
    this.options.onGone(health === HEALTH.silent ? 'no server answers' : 'every server refuses or fails');
    void this.awaitRecovery(zones, server, health);
  }

  private async awaitRecovery(zones: string[], server: Endpoint | undefined, health: Health): Promise<void> {
    const { epoch } = this;
    for (let found = health; found <= health;) {
      await sleep(RECOVERY_GAP_MS, null, { ref: false });
      if (epoch === this.epoch) found = await this.probe(zones, server, 2 * ROUND_MS);
      if (epoch !== this.epoch) return;
    }
    this.gone = false;
    this.options.onBack();
  }

  private probe(zones: string[], asked: Endpoint | undefined, timeoutMs: number): Promise<Health> {
    const system = this.options.resolvers().slice(0, MAX_SERVERS);
    // A stub on this computer answers from its cache, and reports a silent server as a failure.
    const remote = system.filter(({ address }) => !isLoopbackAddress(address));
    const servers = [...(remote.length > 0 ? remote : system), ...(asked ? [asked] : [])];
    const hasRemote = servers.some(({ address }) => !isLoopbackAddress(address));
    const distinct = new Map(servers.map((server) => [formatHostPort(server.address, server.port), server]));
    return best(
      [...distinct.values()].flatMap((server) => {
        const failure = hasRemote && isLoopbackAddress(server.address) ? HEALTH.silent : HEALTH.refusing;
        return zones.map((zone) =>
          this.client.ask(probeFor(zone), { server, transport: 'udp' }, timeoutMs).then(
            (response) => (isAnswer(response) ? HEALTH.working : failure),
            () => HEALTH.silent,
          ),
        );
      }),
    );
  }
}

export function probeFor(name: string): Buffer {
  const questions = [{ name, type: 'SOA' as const }];
  return dnsPacket.encode({ id: randomInt(0x10000), flags: dnsPacket.RECURSION_DESIRED, questions });
}

function topLevelOf(name: string): string {
  return /\.([\w-]+)$/.exec(name)?.[1] ?? '.';
}

/** Does not wait for the rest once one works. */
function best(probes: Promise<Health>[]): Promise<Health> {
  return new Promise((resolve) => {
    for (const probe of probes) void probe.then((health) => health === HEALTH.working && resolve(health));
    void Promise.all(probes).then((all) => resolve(Math.max(HEALTH.silent, ...all) as Health));
  });
}
