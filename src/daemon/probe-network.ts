import { isLoopbackAddress, type Endpoint } from '../address.ts';
import { DnsClient } from '../dns/client.ts';
import { HostFiles } from '../dns/host-files.ts';
import { probeFor } from '../dns/resolver-watch.ts';
import { Resolver } from '../dns/resolver.ts';
import { DEVICE_IPV4, DEVICE_IPV6 } from '../capture/device-addresses.ts';
import type { Sockets } from '../os/io.ts';
import type { Platform } from './platform/platform.ts';
import { readChosenBundle } from '../owner/authority-file.ts';
import type { DiagnosisNetwork } from '../proxy/diagnose.ts';
import type { CommandScripts } from './sources/command-scripts.ts';
import { Logins } from '../proxy/logins/logins.ts';
import { TicketClerk } from './kerberos/clerk.ts';
import { kerberosVariables } from './kerberos/messages.ts';

const RESOLVER_TIMEOUT_MS = 2000;

export interface ProbeNetwork extends DiagnosisNetwork {
  /** Whether a running tunnel took a connection. Without the right to pass it, this process is a program like any. */
  wasCaptured(): boolean;
  /** Asks about the root zone, which names no host. */
  resolverAnswers(server: Endpoint): Promise<boolean>;
  close(): void;
}

/** Sockets and name lookups for a command that runs outside the tunnel's process. */
export function openProbeNetwork(platform: Platform): ProbeNetwork {
  let captured = false;
  const sockets: Sockets = {
    connect(to) {
      const socket = platform.sockets.connect(to);
      const { address } = socket.localEndpoint();
      const leavesComputer = address !== to.address && !isLoopbackAddress(to.address);
      captured ||= [DEVICE_IPV4, DEVICE_IPV6].includes(address);
      captured ||= leavesComputer && platform.sockets.areUnderTunnel?.() === true;
      return socket;
    },
    openDatagram: (toward) => platform.sockets.openDatagram(toward),
    by: (name) => platform.sockets.by(name),
  };
  const client = new DnsClient(platform.sockets);
  const resolver = new Resolver({
    client,
    files: new HostFiles(),
    resolvers: () => platform.network.resolvers(),
    system: platform.network.systemResolver,
    // A placeholder can come only from a tunnel that captures this process, and there it leads to its name.
    isPlaceholder: () => false,
    isGone: () => false,
  });
  let scripts: Promise<CommandScripts> | undefined;
  const openScripts = (): Promise<CommandScripts> =>
    (scripts ??= import('./sources/command-scripts.ts').then(
      ({ CommandScripts }) => new CommandScripts(platform, network),
    ));
  // Shared by the tests of one command, so that a wrong password is tried once for all its proxies.
  const logins = new Logins({ tickets: new TicketClerk(kerberosVariables()) });
  const network: ProbeNetwork = {
    sockets,
    askScript: async (entry, target) => (await openScripts()).ask(entry, target),
    checkScript: async (entry) => (await openScripts()).check(entry),
    logins,
    resolve: (name) => resolver.resolve(name),
    chosenBundle: readChosenBundle(),
    wasCaptured: () => captured,
    resolverAnswers: (server) =>
      client.ask(probeFor('.'), { server, transport: 'udp' }, RESOLVER_TIMEOUT_MS).then(
        () => true,
        () => false,
      ),
    close() {
      client.close();
      logins.close();
      void scripts?.then((each) => each.close());
    },
  };
  return network;
}
