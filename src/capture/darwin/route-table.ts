import { addressBytes } from '../../address.ts';
import type { Kernel } from '../../os/kernel.ts';
import { AF_INET } from '../../os/sockaddr.ts';
import { DARWIN_ABI, ERRNO, openSocket } from '../../os/darwin/kernel.ts';
import type { Sysctl } from '../../os/darwin/sysctl.ts';

// net/route.h
const PF_ROUTE = 17;
const SOCK_RAW = 3;
const ROUTE_DUMP = [4, PF_ROUTE, 0, 0, 1, 0]; // CTL_NET, any family, NET_RT_DUMP
const HEADER = { length: 0, index: 4, flags: 8, addresses: 12, size: 92 };
const RTF = { UP: 0x1, HOST: 0x4, WASCLONED: 0x20000, IFSCOPE: 0x1000000 };
const MAX_MESSAGES = 256;

/** From scripts/route-setup-darwin.sh. The host route to it marks the tunnel's device, in any process. */
const DEVICE_ADDRESS = Buffer.of(192, 0, 0, 8);

interface Route {
  readonly destination: Buffer;
  readonly prefixLength: number;
  readonly gateway: string;
  readonly interfaceIndex: number;
  /** Used only by sockets bound to the interface. */
  readonly scoped: boolean;
}

/** The first three sockaddrs after the header: destination, gateway and mask. Those left out are empty. */
function sockaddrsOf(message: Buffer): Buffer[] {
  const present = message.readInt32LE(HEADER.addresses);
  let at = HEADER.size;
  return [1, 2, 4].map((bit) => {
    if (!(present & bit)) return Buffer.alloc(0);
    const sockaddr = message.subarray(at, at + (message[at] ?? 0));
    at += Math.max(4, (sockaddr.length + 3) & ~3);
    return sockaddr;
  });
}

function parseRoute(message: Buffer): Route | null {
  const flags = message.readInt32LE(HEADER.flags);
  if (!(flags & RTF.UP) || flags & RTF.WASCLONED) return null;
  const [destination, gateway, mask] = sockaddrsOf(message) as [Buffer, Buffer, Buffer];
  if (destination[1] !== AF_INET && destination[1] !== DARWIN_ABI.AF_INET6) return null;
  const [start, end] = destination[1] === AF_INET ? [4, 8] : [8, 24];
  // A mask is cut short after its last byte that is not zero.
  const maskBits = mask.subarray(start, end).reduce((bits, byte) => bits + Math.clz32(~(byte << 24)), 0);
  return {
    destination: Buffer.from(destination.subarray(start, end)),
    prefixLength: flags & RTF.HOST ? (end - start) * 8 : maskBits,
    gateway: gateway.toString('hex'),
    interfaceIndex: message.readUInt16LE(HEADER.index),
    scoped: (flags & RTF.IFSCOPE) !== 0,
  };
}

function parseRoutes(dump: Buffer): Route[] {
  const routes: Route[] = [];
  for (let at = 0; at + HEADER.size <= dump.length;) {
    const length = dump.readUInt16LE(at + HEADER.length);
    if (length < HEADER.size) break;
    const route = parseRoute(dump.subarray(at, (at += length)));
    if (route) routes.push(route);
  }
  return routes;
}

function covers({ destination, prefixLength }: Route, address: Uint8Array): boolean {
  if (destination.length !== address.length) return false;
  for (let at = 0, bits = prefixLength; bits > 0; at++, bits -= 8) {
    if ((destination[at]! ^ address[at]!) >> Math.max(0, 8 - bits)) return false;
  }
  return true;
}

/**
 * The routes as they would be without the tunnel. The routing socket is asked for news before each answer, so that
 * no answer predates a change, and an idle tunnel is never woken. Failures are thrown as SystemError.
 */
export class RouteTable {
  private readonly kernel: Kernel;
  private readonly sysctl: Sysctl;
  private readonly message = Buffer.alloc(2048);
  private socket: number | undefined;
  private stale = true;
  /** The best first. */
  private routes: Route[] = [];
  private tunnels: number[] = [];
  private defaults = '';

  constructor(kernel: Kernel, sysctl: Sysctl) {
    this.kernel = kernel;
    this.sysctl = sysctl;
  }

  /** The index of the interface that leads to `address`: the LAN's, another VPN's or the default one. */
  interfaceToward(address: string): number | undefined {
    this.update();
    const bytes = addressBytes(address);
    return this.routes.find((route) => covers(route, bytes))?.interfaceIndex;
  }

  /** Whether some Culvert has set up its device. */
  hasTunnel(): boolean {
    this.update();
    return this.tunnels.length > 0;
  }

  isTunnel(interfaceIndex: number): boolean {
    return this.hasTunnel() && this.tunnels.includes(interfaceIndex);
  }

  /** Differs after a move to another network. */
  networkStamp(): string {
    this.update();
    return this.defaults;
  }

  private update(): void {
    if (this.hasNews()) this.stale = true;
    if (!this.stale) return;
    const all = parseRoutes(this.sysctl.read(ROUTE_DUMP));
    this.tunnels = all.filter((route) => route.destination.equals(DEVICE_ADDRESS)).map((route) => route.interfaceIndex);
    this.routes = all
      .filter((route) => !this.tunnels.includes(route.interfaceIndex))
      // macOS keeps scoped IPv6 defaults on utun devices of its own, which lead nowhere.
      .filter((route) => !route.scoped || route.prefixLength > 0)
      .sort((a, b) => b.prefixLength - a.prefixLength || Number(a.scoped) - Number(b.scoped));
    this.defaults = this.routes
      .filter((route) => route.prefixLength <= 1)
      .map((route) => `${route.interfaceIndex} ${route.gateway}`)
      .join();
    this.stale = false;
  }

  /** Any message counts: a full socket drops the later ones without a sign. */
  private hasNews(): boolean {
    const { libc } = this.kernel;
    this.socket ??= openSocket(this.kernel, PF_ROUTE, SOCK_RAW);
    let count = 0;
    while (count < MAX_MESSAGES && libc.read(this.socket, this.message, this.message.length) > 0) count++;
    return count > 0 || libc.errno() !== ERRNO.EAGAIN;
  }
}
