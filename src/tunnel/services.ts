import type { Names } from '../dns/names.ts';
import { codeOf, CulvertError } from '../errors.ts';
import type { Refusal } from '../netstack/flow.ts';
import type { Sockets } from '../os/io.ts';
import type { Dialer } from '../proxy/dialer.ts';
import type { Guards } from './guards/index.ts';
import type { Ledger } from './ledger.ts';
import type { RulesInForce } from './rules-in-force.ts';

/** The parts that TCP connections and UDP flows both use. */
export interface Services {
  readonly sockets: Sockets;
  readonly names: Names;
  readonly dialer: Dialer;
  readonly rules: RulesInForce;
  readonly guards: Guards;
  readonly ledger: Ledger;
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
export function refusalFor(error: unknown): Refusal {
  return UNREACHABLE.has(codeOf(error)) ? 'host' : 'port';
}
