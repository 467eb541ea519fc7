import { hostname } from 'node:os';
import { OwnAddresses } from '../capture/device-addresses.ts';
import { HostFiles, SYSTEM_FILES } from '../dns/host-files.ts';
import type { Ends } from '../capture/gate.ts';
import { Names } from '../dns/names.ts';
import type { PlaceholderStore } from '../dns/placeholder-file.ts';
import type { CulvertError } from '../errors.ts';
import { findOwner } from '../owner/identity.ts';
import { isLocalToBrowsers } from '../placeholder-range.ts';
import type { Profile } from '../profile/model.ts';
import type { Launchers } from '../programs/launchers/launcher.ts';
import { Dialer, type ChosenBundle } from '../proxy/dialer.ts';
import { ProxyHealth } from '../proxy/health.ts';
import { Spares } from '../proxy/spares/spares.ts';
import { Logins } from '../proxy/logins/logins.ts';
import { Arrivals } from '../tunnel/arrivals.ts';
import type { TunnelObserver } from '../tunnel/events.ts';
import { FirstPackets } from '../tunnel/first-packets.ts';
import { Guards } from '../tunnel/guards/index.ts';
import { KerberosGuard } from '../tunnel/guards/kerberos.ts';
import { UserScope } from '../tunnel/guards/users.ts';
import { Identities } from '../tunnel/identities.ts';
import { Ledger } from '../tunnel/ledger.ts';
import { Link } from '../tunnel/link.ts';
import { ProgramTraits } from '../tunnel/names/program-traits.ts';
import { Queries } from '../tunnel/names/queries.ts';
import { RulesInForce } from '../tunnel/rules-in-force.ts';
import type { Services } from '../tunnel/services.ts';
import { TcpSessions } from '../tunnel/tcp-sessions.ts';
import { Tunnel, type StartOptions } from '../tunnel/tunnel.ts';
import { UdpFlows } from '../tunnel/udp/flows.ts';
import { Warnings } from '../warnings.ts';
import { outreachOf, scriptAsker } from './sources/outreach.ts';
import type { SourceKeeper } from './sources/keeper.ts';
import { TicketClerk } from './kerberos/clerk.ts';
import type { KerberosVariables } from './kerberos/messages.ts';
import type { Platform } from './platform/platform.ts';
import { keepYoungHeapSmall } from './young-heap.ts';

export interface TunnelOptions extends StartOptions {
  readonly platform: Platform;
  /** With the command line's overrides already applied. */
  readonly profile: Profile;
  readonly observer: TunnelObserver;
  /** If left out, they are only told to the observer. */
  readonly warnings?: Warnings;
  readonly offload: boolean;
  /** The user whose programs are always handled. If left out, the one who ran sudo, or who started Culvert. */
  readonly ownerUid?: number;
  /** IPv4, as CIDR. The profile's or the platform's range if left out. */
  readonly placeholderRange?: string;
  /** For one tunnel at a time. Without it, placeholders last as long as the tunnel. */
  readonly placeholderStore?: PlaceholderStore;
  readonly browserStore?: PlaceholderStore;
  /** Kept up to date by the caller. */
  readonly launchers?: Launchers;
  /** Told of each profile by the caller, and stopped by it. */
  readonly sources?: SourceKeeper;
  /** The names of those that are set where the tunnel was started. */
  readonly proxyVariables?: readonly string[];
  readonly chosenBundle?: ChosenBundle;
  readonly kerberosVariables?: KerberosVariables;
  /** The tunnel can carry nothing more, and should be stopped. */
  readonly onFailure: (error: CulvertError) => void;
}

/** Each part is given only parts that stand above it here. */
function assembleServices(options: TunnelOptions, warnings: Warnings): Services {
  const { platform, profile, observer, placeholderStore, browserStore, chosenBundle, sources } = options;
  const { sockets, owners, network, addressOf } = platform;
  const users = new UserScope(options.ownerUid ?? findOwner().uid, platform.firstHumanUid);
  const identities = new Identities(owners, options.launchers);
  const tickets = new TicketClerk(options.kerberosVariables);
  const health: ProxyHealth = new ProxyHealth(
    (key, news) => observer.healthChanged?.(key, news),
    (proxy) => logins.pauseLeftMs(proxy),
  );
  const logins = new Logins({ tickets, warnings, onPause: (proxy) => health.notePause(proxy) });
  const kerberos = new KerberosGuard(tickets, (proxy) => logins.mayWantTicket(proxy));
  const guards = new Guards(users, owners, observer, identities.lineage, kerberos);
  const own = new OwnAddresses();
  const chosenRange = options.placeholderRange ?? profile.options.placeholderRange;
  const names = new Names({
    sockets,
    resolvers: () => network.resolvers(),
    files: new HostFiles(SYSTEM_FILES, platform.searchesOwnDomain ? hostname : undefined),
    assignedServer: network.assignedServer,
    system: network.systemResolver,
    placeholderRange: chosenRange || platform.placeholderRange,
    browserRange: chosenRange ? undefined : platform.browserRange,
    placeholderStore,
    browserStore,
    isNested: platform.isNested,
    addressOf,
    hasIPv6: platform.deviceHasIPv6 ?? (() => own.deviceHasIPv6()),
    hasFamily: (family) => own.hasFamily(family),
    notice: (level, text) => observer.notice(level, text),
    wantsVerbose: () => observer.wantsVerbose?.() === true,
  });
  if (chosenRange && isLocalToBrowsers(chosenRange)) warnings.raise('placeholders-local', chosenRange);
  else warnings.clear('placeholders-local');
  const traits = new ProgramTraits(owners, users, names.files);
  const isOwn = (ends: Ends): boolean => own.has(ends.source.address) && !network.isMasqueraded?.(ends);
  const hostSetsOf = sources?.hostSetsOf.bind(sources);
  const rules = new RulesInForce(profile, { owners, guards, names, traits, identities, isOwn, hostSetsOf });
  const dialer = new Dialer({
    sockets,
    chosenBundle,
    logins,
    health,
    spares: new Spares(network.stamp),
    resolve: (name) => names.resolve(name),
    askScript: sources && scriptAsker(sources, guards.localProxies),
    plainHttpEnabled: () => rules.decider.profile.options.httpProxySupport,
  });
  const arrivals = new Arrivals(rules, names, network);
  const queries = new Queries(names, rules, dialer, traits);
  const { ignoresUnreachable } = platform;
  return {
    ignoresUnreachable,
    sockets,
    guards,
    identities,
    rules,
    names,
    queries,
    dialer,
    health,
    arrivals,
    ledger: new Ledger(observer),
  };
}

/** Makes a tunnel's parts, and resolves once it has captured the traffic. */
export async function startTunnel(options: TunnelOptions): Promise<Tunnel> {
  const { platform, observer, offload, onFailure } = options;
  // First, because only one tunnel can have the device, and only that one may write the placeholders.
  const handle = platform.openTun({ offload });
  try {
    const link = new Link(handle, { addressOf: platform.addressOf, observer, onFailure });
    const warnings = options.warnings ?? new Warnings((text) => observer.notice('error', text));
    const services = assembleServices(options, warnings);
    const [tcp, udp] = [new TcpSessions(services), new UdpFlows(services, link.stack)];
    const tunnel = new Tunnel({
      link,
      tcp,
      udp,
      judge: new FirstPackets(services, udp, observer),
      services,
      network: platform.network,
      owners: platform.owners,
      observer,
      warnings,
    });
    await tunnel.start({ ...options, onHostChange: () => options.sources?.hostChanged() });
    keepYoungHeapSmall();
    options.sources?.start(outreachOf(tunnel, services, options));
    if (options.proxyVariables?.length) warnings.raise('proxy-variables', options.proxyVariables.join(', '));
    return tunnel;
  } catch (error) {
    handle.io.close();
    throw error;
  }
}
