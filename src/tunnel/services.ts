import type { Names } from '../dns/names.ts';
import { codeOf, CulvertError } from '../errors.ts';
import type { Refusal } from '../netstack/flow.ts';
import type { DatagramSocket, Sockets } from '../os/io.ts';
import { socketsFor } from '../proxy/dial.ts';
import type { Dial, Dialer } from '../proxy/dialer.ts';
import type { ProxyHealth } from '../proxy/health.ts';
import type { Arrivals } from './arrivals.ts';
import type { Guards } from './guards/index.ts';
import type { Identities } from './identities.ts';
import type { Ledger } from './ledger.ts';
import type { Queries } from './names/queries.ts';
import type { RulesInForce } from './rules-in-force.ts';
import type { Verdict } from './verdict.ts';

/** The parts that TCP connections and UDP flows both use. */
export interface Services {
  readonly sockets: Sockets;
  readonly names: Names;
  readonly queries: Queries;
  readonly dialer: Dialer;
  readonly health: ProxyHealth;
  readonly rules: RulesInForce;
  readonly arrivals: Arrivals;
  readonly guards: Guards;
  readonly identities: Identities;
  readonly ledger: Ledger;
  /** As in `Platform`. */
  readonly ignoresUnreachable?: boolean;
}

/** Dials the verdict's target by its route. */
export function dialFor(verdict: Verdict, { dialer, names, queries, rules: { decider } }: Services): Dial {
  return dialer.dial(verdict.route, verdict, {
    pid: verdict.owner.program?.pid ?? null,
    name: verdict.name,
    resolvedName: verdict.resolvedName,
    isAlias: (name) => decider.isAlias(verdict, name),
    mayResolveLocally: (name) => names.mayResolveLocally(name),
    resolveTarget: (name) => queries.resolveFor(verdict, name),
  });
}

export function unknownPlaceholder(address: string): CulvertError {
  const message = `${address} is a placeholder that stands for no name. The program must look the name up again.`;
  return new CulvertError('UNKNOWN_PLACEHOLDER', message);
}

const UNREACHABLE = new Set<string | undefined>([
  'TARGET_UNREACHABLE',
  'TIMED_OUT',
  'NAME_NOT_RESOLVED',
  'UNKNOWN_PLACEHOLDER',
]);

/** How the program learns of a failure: as "no route to host" or as "connection refused". */
export function refusalFor(error: unknown, { ignoresUnreachable }: Services, hasNoRoute = false): Refusal {
  if (!hasNoRoute && !UNREACHABLE.has(codeOf(error))) return 'port';
  if (ignoresUnreachable) return 'expired';
  return hasNoRoute ? 'network' : 'host';
}

/** Whether the verdict is direct, to an address that this computer has no route to. Nothing is sent to find that out. */
export function leadsNowhere({ route, isPlaceholder, host, port }: Verdict, sockets: Sockets): boolean {
  if (route.kind !== 'direct' || isPlaceholder) return false;
  let socket: DatagramSocket | undefined;
  try {
    (socket = socketsFor(route, sockets).openDatagram(host)).connect({ address: host, port });
    return false;
  } catch (error) {
    return codeOf(error) === 'ENETUNREACH';
  } finally {
    socket?.close();
  }
}
