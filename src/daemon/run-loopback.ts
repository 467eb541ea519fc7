// Joins the loopback of `culvert run` to the computer's.

import { isLoopbackAddress, type Endpoint, type Transport } from '../address.ts';
import { describeConnection, levelOf } from '../monitor/describe.ts';
import type { Profile } from '../profile/model.ts';
import { Claims } from '../sandbox/loopback/claims.ts';
import { guardedSockets } from '../sandbox/loopback/guarded-sockets.ts';
import { Publisher } from '../sandbox/loopback/publisher.ts';
import { Servers } from '../sandbox/loopback/servers.ts';
import type { Sandbox } from '../sandbox/outside.ts';
import type { TunnelObserver } from '../tunnel/events.ts';
import type { Platform } from './platform/platform.ts';
import { localProxyPorts, withLoopbackRules } from './run-loopback-rules.ts';

/** A client of `localhost` tries both. */
const OTHER_LOCALHOST: Readonly<Record<string, string>> = { '127.0.0.1': '::1', '::1': '127.0.0.1' };

/** The tunnel's parts, as they must be for the command's loopback. */
export interface RunLoopback {
  readonly platform: Platform;
  readonly observer: TunnelObserver;
  /** For each profile that comes into force. */
  adopt(profile: Profile): Profile;
  close(): void;
}

/** Programs probe closed loopback ports all the time, which is no error of the tunnel's. */
function calmAboutLoopback(observer: TunnelObserver): TunnelObserver {
  return {
    ...observer,
    connectionChanged(connection) {
      const isProbe = connection.action === 'direct' && isLoopbackAddress(connection.host);
      if (isProbe && levelOf(connection) === 'error') observer.notice('normal', describeConnection(connection));
      else observer.connectionChanged(connection);
    },
  };
}

export function joinLoopback(sandbox: Sandbox, platform: Platform, observer: TunnelObserver): RunLoopback {
  const { kernel, offer, descriptors, porter } = sandbox;
  if (!offer.sharesLoopback) return { platform, observer, adopt: (profile) => profile, close: () => {} };

  let proxyPorts = new Set<number>();
  const isProxyPort = (port: number): boolean => proxyPorts.has(port);
  const claims = new Claims(kernel);
  const servers = descriptors.diag < 0 ? null : new Servers(kernel, descriptors.diag);
  const notice = (text: string): void => observer.notice('normal', text);
  const publisher = servers && new Publisher({ servers, claims, porter, isProxyPort, notice });
  porter.onFailure = (cause) =>
    observer.notice('error', `A client could not be taken to the command's server: ${cause}.`);

  const commandServes = ({ address, port }: Endpoint): boolean =>
    servers?.list('tcp').some((each) => each.port === port && each.addresses.has(OTHER_LOCALHOST[address]!)) ?? false;
  // A command that waits for its own server to start must not find another run's on that port.
  const isOffLimits = (transport: Transport, to: Endpoint): boolean =>
    !isProxyPort(to.port) && (claims.has(transport, to.port) || (transport === 'tcp' && commandServes(to)));

  return {
    platform: { ...platform, sockets: guardedSockets(platform.sockets, isOffLimits) },
    observer: calmAboutLoopback(observer),
    adopt(profile) {
      proxyPorts = localProxyPorts(profile);
      return withLoopbackRules(profile, proxyPorts);
    },
    close: () => publisher?.close(),
  };
}
