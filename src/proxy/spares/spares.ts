import type { Proxy } from '../../profile/model.ts';
import { Stock, type Shelf } from './stock.ts';

/** A pool that takes turns over more proxies than this comes round too seldom for spares. */
const MAX_WAYS = 64;

const identities = new WeakMap<Proxy, string>();

/** With the login, which some vendors use to choose the exit. */
function identityOf(proxy: Proxy): string {
  if (!identities.has(proxy)) identities.set(proxy, JSON.stringify(proxy));
  return identities.get(proxy)!;
}

/** Connections that are made ahead of need, for each way through proxies that is far and in use. */
export class Spares {
  private readonly shelf: Shelf;
  private readonly networkStamp: () => string;
  /** The longest unused first. */
  private readonly stocks = new Map<string, Stock>();
  private stamp = '';

  /** `networkStamp` is for a system that does not announce a change of network. */
  constructor(networkStamp = (): string => '', now = (): number => Date.now()) {
    this.networkStamp = networkStamp;
    this.shelf = { count: 0, now };
  }

  /** Null for a way that is to have none. A plain HTTP request could not be sent again if its spare proved stale. */
  stockFor(hops: readonly Proxy[], interfaceName = ''): Stock | null {
    if (hops.some(({ spares, protocol }) => spares === false || protocol === 'http-plain')) return null;
    const stamp = this.networkStamp();
    if (stamp !== this.stamp) this.forget();
    this.stamp = stamp;
    const key = interfaceName + hops.map(identityOf).join();
    const stock = this.stocks.get(key) ?? new Stock(this.shelf);
    this.stocks.delete(key);
    this.stocks.set(key, stock);
    if (this.stocks.size > MAX_WAYS) this.drop(this.stocks.keys().next().value!);
    return stock.isNear ? null : stock;
  }

  /** For an edit, a change of network and the end. */
  forget(): void {
    for (const key of this.stocks.keys()) this.drop(key);
  }

  private drop(key: string): void {
    this.stocks.get(key)!.close();
    this.stocks.delete(key);
  }
}
