import { DNS_PORT, isIPv6Address, isLoopbackAddress, type Endpoint } from '../../address.ts';
import { UNKNOWN_ASKER, type Asker, type Mentions } from '../../dns/asked.ts';
import type { HostFiles } from '../../dns/host-files.ts';
import type { Program, SocketOwner, SocketOwners } from '../../programs/program.ts';
import type { UserScope } from '../guards/users.ts';

/** A program may load a browser's engine, or open its port, a while after its start. */
const RECHECK_MS = 10_000;
const MAX_KNOWN = 1024;
/** Caches and forwarders that need not hold the port that resolv.conf names. */
const SHARING_PROGRAMS =
  /^(systemd-resolved?|nscd|nsncd|dnsmasq|unbound|named|kresd|pdns_recursor|connmand|coredns|dockerd|mDNSResponder)$/;
/** Their guests may run browsers. */
const HOSTING_PROGRAMS = /^(qemu-.*|VirtualBoxVM|VBox.*|slirp4netns|pasta.*|passt.*|vpnkit|gvproxy)$/;

interface Known {
  readonly program: Program;
  readonly asker: Asker;
  readonly until: number;
}

/** What the name service needs to know of a program. Each trait is found out only when it is needed. */
export class ProgramTraits {
  private readonly owners: SocketOwners;
  private readonly users: UserScope;
  private readonly files: HostFiles;
  private readonly known = new Map<number, Known>();

  constructor(owners: SocketOwners, users: UserScope, files: HostFiles) {
    this.owners = owners;
    this.users = users;
    this.files = files;
  }

  /** The command line is read at the first call. */
  mentionsOf(program: Program | null): Mentions {
    if (!program) return UNKNOWN_ASKER.mentions;
    let words: Set<string> | undefined;
    return (name) => {
      words ??= hostWordsIn(this.owners.inspect(program.pid)?.args.slice(1) ?? []);
      return words.has(name);
    };
  }

  askerOf({ program, uid }: SocketOwner): Asker {
    if (!program) return UNKNOWN_ASKER;
    const known = this.known.get(program.pid);
    if (known?.program === program && performance.now() < known.until) return known.asker;

    const { pid, names } = program;
    const isCache = names.some((name) => SHARING_PROGRAMS.test(name)) || this.servesStub(pid);
    let mayServeBrowser: boolean | undefined =
      isCache || names.some((name) => HOSTING_PROGRAMS.test(name)) || undefined;
    const served = new Map<string, boolean>();
    const asker: Asker = {
      pid,
      // Any user can name a program dnsmasq.
      isShared: isCache && this.users.isOwnerOrSystem(uid),
      mayServeBrowser: () => (mayServeBrowser ??= this.owners.isBrowser?.(pid) ?? true),
      mentions: isCache ? UNKNOWN_ASKER.mentions : this.mentionsOf(program),
      serves: (server) => {
        const key = `${server.address} ${server.port}`;
        if (!served.has(key)) served.set(key, this.holds(pid, server));
        return served.get(key)!;
      },
    };
    if (this.known.size >= MAX_KNOWN) this.known.clear();
    this.known.set(pid, { program, asker, until: performance.now() + RECHECK_MS });
    return asker;
  }

  private servesStub(pid: number): boolean {
    return this.files.servers.filter(isLoopbackAddress).some((address) => this.holds(pid, { address, port: DNS_PORT }));
  }

  private holds(pid: number, server: Endpoint): boolean {
    const anyClient = { address: isIPv6Address(server.address) ? '::1' : '127.0.0.1', port: 1 };
    return this.owners.find('udp', server, anyClient).program?.pid === pid;
  }
}

function hostWordsIn(args: readonly string[]): Set<string> {
  const words = args
    .join(' ')
    .toLowerCase()
    .match(/[\w-]+(\.[\w-]+)*/g);
  return new Set(words);
}
