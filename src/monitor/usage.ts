import { keepRecent } from '../keep-recent.ts';
import type { Health } from '../proxy/health.ts';
import type { ConnectionRecord } from '../tunnel/events.ts';
import type { UsageView } from './view.ts';

/** Past this many rules, chains and proxies, the one that has been quiet for longest is forgotten. */
const MAX_COUNTED = 50_000;
const NONE = { connections: 0, failed: 0, blocked: 0, unlisted: 0, bytesSent: 0, bytesReceived: 0 };

type Tally = { -readonly [Field in keyof UsageView]: UsageView[Field] };

/** What each rule, chain and proxy has done. It is told of bytes as they are gathered, never for a packet. */
export class Usage {
  /** In the order of their last change. */
  private readonly entries = new Map<string, { readonly tally: Tally; version: number }>();
  private version = 0;

  began({ routeKeys }: ConnectionRecord): void {
    for (const key of routeKeys) this.change(key).connections++;
  }

  opened({ proxyKeys }: ConnectionRecord): void {
    for (const key of proxyKeys) this.change(key).connections++;
  }

  carried({ routeKeys, proxyKeys }: ConnectionRecord, sent: number, received: number): void {
    for (const key of [...routeKeys, ...proxyKeys]) {
      const tally = this.change(key);
      tally.bytesSent += sent;
      tally.bytesReceived += received;
    }
  }

  ended({ routeKeys, status, action }: ConnectionRecord): void {
    if (status !== 'failed') return;
    for (const key of routeKeys) this.change(key)[action === 'block' ? 'blocked' : 'failed']++;
  }

  wentUnlisted(ruleKey: string): void {
    const tally = this.change(ruleKey);
    tally.connections++;
    tally.unlisted++;
  }

  healthChanged(proxyKey: string, health: Health | null): void {
    this.change(proxyKey).health = health ?? undefined;
  }

  /** A proxy's health is no count, and stays. */
  reset(): void {
    for (const entry of this.entries.values()) {
      Object.assign(entry.tally, NONE);
      entry.version = ++this.version;
    }
  }

  /** The first `limit` to have changed since a version, and the version to ask with next. */
  since(version: number, limit: number): { readonly changed: UsageView[]; readonly version: number } {
    const changed: UsageView[] = [];
    if (version === this.version) return { changed, version };
    for (const entry of this.entries.values()) {
      if (entry.version <= version) continue;
      if (changed.push({ ...entry.tally }) === limit) return { changed, version: entry.version };
    }
    return { changed, version: this.version };
  }

  private change(key: string): Tally {
    const entry = this.entries.get(key) ?? { tally: { key, ...NONE }, version: 0 };
    entry.version = ++this.version;
    return keepRecent(this.entries, key, entry, MAX_COUNTED).tally;
  }
}
