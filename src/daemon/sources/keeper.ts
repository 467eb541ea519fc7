import { setTimeout as sleep } from 'node:timers/promises';
import type { Target } from '../../address.ts';
import { CulvertError } from '../../errors.ts';
import { listKey } from '../../profile/lists/named.ts';
import type { Profile, Proxy } from '../../profile/model.ts';
import type { PacAnswer } from '../../proxy/pac/answer.ts';
import type { PacHost, PacScript } from '../../proxy/pac/script.ts';
import type { HostSets } from '../../router/host-matcher.ts';
import type { NoticeLevel } from '../../tunnel/events.ts';
import type { Warnings } from '../../warnings.ts';
import type { Door } from '../door/door.ts';
import { complain, undefinedLists } from './complaints.ts';
import { askScript, LIST_OPENER, scriptOpener, type ListContent } from './openers.ts';
import { Schedule } from './schedule.ts';
import { Subscription, type Surroundings } from './subscription.ts';
import { keyOf, wantedBy, wantedList, wantedScript, type Wanted } from './wanted.ts';
import type { Whereabouts } from './whereabouts.ts';

/** A file that is being written, and a network that is coming up, change many times. */
const SETTLE_MS = 500;
const LOOK_AROUND_MS = 250;
/** On a new network, a connection waits this long for that network's script, and then takes the old one. */
const PATIENCE_MS = 2000;

/** What a running tunnel lends its sources. */
export interface Outreach {
  readonly fetch: Surroundings['fetch'];
  readonly resolve: PacHost['resolve'];
  whereabouts(): Whereabouts | undefined;
  listsChanged(): void;
  networkChanged(): void;
}

interface Held<Content = unknown> {
  wanted: Wanted;
  readonly subscription: Subscription<Content>;
  readonly schedule: Schedule;
  readonly loaded: Promise<void>;
  /** The content that the tunnel was last told of. */
  announced: unknown;
}

/** Keeps the lists and PAC files of the profile in force loaded and up to date. */
export class SourceKeeper {
  private readonly door: Door;
  private readonly warnings: Warnings;
  private readonly notice: (level: NoticeLevel, text: string) => void;
  private readonly held = new Map<string, Held>();
  /** Those that the profile in force needs, once they have been looked for on the disk. */
  private readonly inForce = new Set<Held>();
  private wanted = new Map<string, Wanted>();
  private undefinedLists: readonly string[] = [];
  private outreach: Outreach | null = null;
  private whereabouts: Whereabouts | undefined;
  private lookedAt = -Infinity;
  private arrival: Promise<unknown> | null = null;
  private readonly settling: Partial<Record<'files' | 'network', NodeJS.Timeout>> = {};

  constructor(door: Door, warnings: Warnings, notice: (level: NoticeLevel, text: string) => void) {
    this.door = door;
    this.warnings = warnings;
    this.notice = notice;
    door.onChange('sources', () =>
      this.settle('files', () => this.held.forEach((each) => void each.subscription.load())),
    );
  }

  /** Comes before the profile is applied, so that its lists hold from the first connection. It fetches nothing. */
  async prepare(profile: Profile): Promise<void> {
    const all = this.hold([...wantedBy(profile).values()]);
    if (all.length > 0) await this.door.patiently(Promise.all(all.map(({ loaded }) => loaded)));
  }

  /** Comes as the profile is applied. */
  adopt(profile: Profile): void {
    this.wanted = wantedBy(profile);
    this.undefinedLists = undefinedLists(profile);
    for (const [key, each] of this.held) {
      if (this.wanted.has(key)) continue;
      this.held.delete(key);
      this.drop(each);
    }
    for (const each of this.hold([...this.wanted.values()])) {
      void this.door.patiently(each.loaded).then(() => this.enforce(each));
    }
    this.complain();
  }

  hostSetsOf({ lists = [] }: Profile): HostSets {
    return new Map(
      lists.flatMap((list) => {
        const content = this.held.get(keyOf(wantedList(list)))?.subscription.content as ListContent | null | undefined;
        return content ? [[listKey(list.name), content.set] as const] : [];
      }),
    );
  }

  /** From now until `stop`, sources are fetched. */
  start(outreach: Outreach): void {
    this.outreach = outreach;
    this.whereabouts = undefined;
    this.lookedAt = -Infinity;
    if (this.inForce.size > 0) this.lookAround();
    // One may have come while the tunnel was starting.
    if ([...this.held.values()].some(({ wanted }) => wanted.kind === 'list')) outreach.listsChanged();
  }

  stop(): void {
    this.outreach = null;
    for (const { schedule } of this.held.values()) schedule.stop();
  }

  hostChanged(): void {
    this.lookedAt = -Infinity;
    if (this.inForce.size > 0) this.settle('network', () => this.lookAround());
  }

  /** What the PAC file says of a target. */
  ask(proxy: Pick<Proxy, 'script' | 'ca'>, target: Target): Promise<PacAnswer> {
    return this.using<PacScript, PacAnswer>(wantedScript(proxy), async ({ subscription, schedule, wanted }) => {
      this.lookAround();
      if (this.arrival) await this.arrival;
      // Only those in force are kept up to date.
      if (!subscription.content || !this.wanted.has(keyOf(wanted))) await schedule.hurry();
      return askScript(subscription, wanted.subject, target);
    });
  }

  /** Fetches a source, be it of the profile or not, and keeps its copy. */
  update(wanted: Wanted): Promise<void> {
    return this.using(wanted, async ({ subscription, schedule }) => {
      await schedule.updateNow();
      if (subscription.problem !== null) throw subscription.failure(wanted.subject);
      if (subscription.storageProblem !== null) throw new CulvertError('STORAGE_FAILED', subscription.storageProblem);
    });
  }

  private async using<Content, Result>(wanted: Wanted, use: (held: Held<Content>) => Promise<Result>): Promise<Result> {
    const lasting = this.held.get(keyOf(wanted));
    const held = lasting ?? this.open(wanted);
    try {
      if (!held.subscription.content) await this.door.patiently(held.loaded);
      return await use(held as Held<Content>);
    } finally {
      if (!lasting) this.drop(held);
    }
  }

  private hold(all: readonly Wanted[]): Held[] {
    const isNew = (wanted: Wanted): boolean => !this.held.has(keyOf(wanted));
    if (all.some(isNew)) {
      const urls = [...this.held.values()]
        .map(({ wanted }) => wanted)
        .concat(all)
        .map(({ url }) => url);
      // A steward that is lost has been reported.
      this.door.ask('followSources', [...new Set(urls)]).catch(() => {});
    }
    return all.map((wanted) => {
      const each = this.held.get(keyOf(wanted)) ?? this.open(wanted);
      this.held.set(keyOf(wanted), each);
      each.wanted = each.subscription.source = wanted;
      each.schedule.everyMs = wanted.everyMs;
      return each;
    });
  }

  private open(wanted: Wanted): Held {
    const { door } = this;
    const around: Surroundings = {
      shelf: {
        readOriginal: (...args) => door.ask('readOriginal', ...args),
        readCopy: (...args) => door.ask('readCopy', ...args),
        // A home that hangs must hold up neither a connection that waits for the fetch, nor the next update.
        keepCopy: async (...args) =>
          (await door.patiently(door.ask('keepCopy', ...args))) ??
          Promise.reject(new CulvertError('STORAGE_FAILED', "Culvert's folder does not answer.")),
      },
      fetch: async (...args) => this.lent().fetch(...args),
      changed: () => this.changed(held),
    };
    const host: PacHost = {
      resolve: async (name) => this.lent().resolve(name),
      ownAddresses: () => this.whereabouts?.addresses ?? [],
      alert: (text) => this.notice('verbose', `${wanted.subject} says: ${text}`),
    };
    const subscription = new Subscription<unknown>(
      wanted,
      wanted.kind === 'list' ? LIST_OPENER : scriptOpener(host),
      around,
    );
    const schedule = new Schedule(subscription, wanted.everyMs, () => {
      const problem = subscription.storageProblem;
      if (problem) this.notice('error', `${wanted.subject} has no copy for the next start. ${problem}`);
    });
    const held: Held = { wanted, subscription, schedule, loaded: subscription.load(), announced: null };
    return held;
  }

  private lent(): Outreach {
    if (this.outreach) return this.outreach;
    throw new CulvertError('NOT_RUNNING', 'cannot be fetched while the tunnel is down');
  }

  private enforce(held: Held): void {
    if (this.held.get(keyOf(held.wanted)) !== held || !this.wanted.has(keyOf(held.wanted))) return;
    const isNew = !this.inForce.has(held);
    this.inForce.add(held);
    this.complain();
    if (!this.outreach) return;
    if (!this.whereabouts) this.lookAround();
    else if (isNew) this.arrive([held]);
    else held.schedule.run();
  }

  private drop(held: Held): void {
    this.inForce.delete(held);
    held.schedule.stop();
    held.subscription.close();
  }

  private changed(held: Held): void {
    const { wanted, subscription } = held;
    const isNew = held.announced !== subscription.content;
    held.announced = subscription.content;
    if (isNew && wanted.kind === 'list' && this.wanted.has(keyOf(wanted))) {
      this.outreach?.listsChanged();
      const { taken, passedOver } = (subscription.content as ListContent).report;
      this.notice('normal', `${wanted.subject} is in force: ${taken} lines taken, ${passedOver} passed over.`);
    }
    this.complain();
  }

  private complain(): void {
    complain(this.warnings, this.inForce, this.undefinedLists);
  }

  /** Linux announces changes. Elsewhere, it is the next connection through a script that notices. */
  private lookAround(): void {
    if (!this.outreach || performance.now() - this.lookedAt < LOOK_AROUND_MS) return;
    this.lookedAt = performance.now();
    const before = this.whereabouts?.stamp;
    this.whereabouts = this.outreach.whereabouts() ?? this.whereabouts;
    if (this.whereabouts?.stamp === before) return;
    this.outreach.networkChanged();
    this.arrive([...this.inForce]);
  }

  private arrive(all: readonly Held[]): void {
    const scripts = all.filter(({ wanted }) => wanted.kind === 'script') as Held<PacScript>[];
    for (const { subscription } of scripts) subscription.content?.forget();
    for (const { schedule, wanted } of all) schedule.startAfresh(wanted.kind === 'script');
    if (scripts.length === 0) return;
    const fetched = Promise.all(scripts.map(({ subscription }) => subscription.underWay));
    const arrival = Promise.race([fetched, sleep(PATIENCE_MS, null, { ref: false })]).then(() => {
      if (this.arrival === arrival) this.arrival = null;
    });
    this.arrival = arrival;
  }

  private settle(what: 'files' | 'network', then: () => void): void {
    clearTimeout(this.settling[what]);
    this.settling[what] = setTimeout(then, SETTLE_MS).unref();
  }
}
