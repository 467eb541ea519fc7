import { join } from 'node:path';
import { CULVERT, DISTANT, FAR } from '../test/lab/index.ts';

export interface Contestant {
  readonly name: string;
  /** Runs a tunnel to the SOCKS5 server. The bare kernel has none. */
  readonly command: readonly string[] | null;
  /** The same for the distant proxy. Null: the client speaks SOCKS itself. Left out: it does not go there. */
  readonly distantCommand?: readonly string[] | null;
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
export const DISTANT_LOGIN = { user: 'me', password: 'secret' };
export const DISTANT_PROXY = `socks5://${DISTANT_LOGIN.user}:${DISTANT_LOGIN.password}@${DISTANT.v4}:${SOCKS_PORT}`;
export const NEAR_PROXY = `socks5://${FAR.v4}:${SOCKS_PORT}`;

const PROGRAM_RULE = join(import.meta.dirname, 'program-rule.ppx');
const HOP = ['--proxy', NEAR_PROXY];
const CULVERT_UP = [...CULVERT, 'up', ...HOP];
const BY_ROUTES = [...CULVERT_UP, '--capture', 'routes'];

function peerCommand(line: string, proxy: string): string[] {
  return ['env', `PROXY=${proxy}`, 'sh', '-c', `exec env ${line}`];
}

export function listContestants(peerCommands: readonly string[]): Contestant[] {
  const peers = peerCommands.map((line, index) => ({
    name: peerCommands.length === 1 ? 'peer' : `peer-${index + 1}`,
    command: peerCommand(line, NEAR_PROXY),
    distantCommand: /\$\{?PROXY\b/.test(line) ? peerCommand(line, DISTANT_PROXY) : undefined,
    isPeer: true,
  }));
  return [
    { name: KERNEL, command: null },
    { name: 'own-socks', command: null, distantCommand: null, only: /^(first-byte|hidden-upload)$/ },
    { name: ONE_HOP, command: CULVERT_UP, distantCommand: [...CULVERT, 'up', '--proxy', DISTANT_PROXY] },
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
