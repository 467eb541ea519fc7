import { join } from 'node:path';
import { CULVERT, FAR } from '../test/lab/index.ts';

export interface Contestant {
  readonly name: string;
  /** Runs a tunnel to the SOCKS5 server. The bare kernel has none. */
  readonly command: readonly string[] | null;
  readonly isPeer?: boolean;
  /** Its rules send everything direct. */
  readonly isDirect?: boolean;
  /** It is there for what a second hop costs TCP. */
  readonly isChain?: boolean;
  /** The only measurements that it takes. */
  readonly only?: RegExp;
}

export const SOCKS_PORT = 1080;
export const KERNEL = 'kernel';
export const ONE_HOP = 'culvert';

const PROGRAM_RULE = join(import.meta.dirname, 'program-rule.ppx');
const HOP = ['--proxy', `socks5://${FAR.v4}:${SOCKS_PORT}`];
const CULVERT_UP = [...CULVERT, 'up', ...HOP];
const BY_ROUTES = [...CULVERT_UP, '--capture', 'routes'];

export function listContestants(peerCommands: readonly string[]): Contestant[] {
  const peers = peerCommands.map((line, index) => ({
    name: peerCommands.length === 1 ? 'peer' : `peer-${index + 1}`,
    command: ['sh', '-c', `exec env ${line}`],
    isPeer: true,
  }));
  return [
    { name: KERNEL, command: null },
    { name: ONE_HOP, command: CULVERT_UP },
    {
      name: 'direct',
      command: [...CULVERT, 'up'],
      isDirect: true,
      only: /^((up|down)(-8)?|round-trips|connections(-first|-8)?|udp)$/,
    },
    {
      name: 'by-routes',
      command: BY_ROUTES,
      only: /^(up|down|round-trips|connections|udp|dns-forwarded)$/,
    },
    { name: 'no-offload', command: [...BY_ROUTES, '--no-offload'], only: /^(up|down)(-8|-cpu)?$/ },
    { name: 'two-hops', command: [...CULVERT_UP, ...HOP], isChain: true, only: /^(up|down)(-cpu)?$/ },
    {
      name: 'program-rule',
      command: [...CULVERT, 'up', '--profile', PROGRAM_RULE],
      only: /^(start-up|idle|connections)/,
    },
    ...peers,
  ];
}
