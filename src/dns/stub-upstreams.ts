import { randomInt, randomUUID } from 'node:crypto';
import dnsPacket from 'dns-packet';
import { isLoopbackAddress, type Endpoint } from '../address.ts';
import type { Couriers } from './couriers.ts';
import { wantsRecursion } from './message.ts';

const PROBE_TIMEOUT_MS = 1000;
const REFRESH_MS = 10_000;
const MAX_SERVERS = 16;

/**
 * Finds the servers behind a stub that lists them nowhere. Asked for a real address, such a stub would ask the tunnel
 * and get a placeholder. So it is asked for a made-up name, and the captured queries show where it forwards.
 */
export class StubUpstreams {
  private readonly client: Couriers;
  private readonly listed: () => Endpoint[];
  /** Secret, so that no other program can name servers for Culvert. */
  private readonly probeName = `${randomUUID()}.culvert.example`;
  private readonly heard = new Map<string, Endpoint>();
  private learned: Endpoint[] = [];
  private probing: Promise<void> | undefined;
  private probedAt = -Infinity;
  private hasProbed = false;

  constructor(client: Couriers, listed: () => Endpoint[]) {
    this.client = client;
    this.listed = listed;
  }

  servers(): Endpoint[] {
    const listed = this.listed();
    return this.learned.length > 0 && isStub(listed[0]) ? this.learned : listed;
  }

  /** Only the first probe is waited for: a stub that encrypts its queries never shows a server. */
  async refresh(): Promise<void> {
    if (performance.now() - this.probedAt > REFRESH_MS) {
      const [first] = this.listed();
      if (!isStub(first)) return;
      this.probedAt = performance.now();
      this.probing = this.probe(first);
    }
    if (!this.hasProbed) await this.probing;
  }

  /** True for a probe. It should be refused, so that the stub tries its other servers too. `server` is null for the tunnel. */
  overhear(query: Buffer, name: string, server: Endpoint | null): boolean {
    if (name !== this.probeName) return false;
    // A resolver that does its own recursion asks root servers, which would not do it for Culvert.
    if (server && wantsRecursion(query) && this.heard.size < MAX_SERVERS) this.heard.set(server.address, server);
    return true;
  }

  private async probe(stub: Endpoint): Promise<void> {
    const questions = [{ name: this.probeName, type: 'A' as const }];
    const query = dnsPacket.encode({ id: randomInt(0x10000), flags: dnsPacket.RECURSION_DESIRED, questions });
    this.heard.clear();
    await this.client.ask(query, { server: stub, transport: 'udp' }, PROBE_TIMEOUT_MS).catch(() => {});
    if (this.heard.size > 0) this.learned = [...this.heard.values()];
    this.hasProbed = true;
  }
}

function isStub(server: Endpoint | undefined): server is Endpoint {
  return server !== undefined && isLoopbackAddress(server.address);
}
