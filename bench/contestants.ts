import { CULVERT, FAR } from '../test/lab/index.ts';

export interface Contestant {
  readonly name: string;
  /** Runs a tunnel to the SOCKS5 server. The bare kernel has none. */
  readonly command: readonly string[] | null;
  readonly isPeer?: boolean;
  /** It is there for what a second hop costs TCP. */
  readonly isChain?: boolean;
}

export const SOCKS_PORT = 1080;
export const KERNEL = 'kernel';
export const ONE_HOP = 'culvert';

const HOP = ['--proxy', `socks5://${FAR.v4}:${SOCKS_PORT}`];
const CULVERT_UP = [...CULVERT, 'up', ...HOP];

export function listContestants(peerCommands: readonly string[]): Contestant[] {
  const peers = peerCommands.map((line, index) => ({
    name: peerCommands.length === 1 ? 'peer' : `peer-${index + 1}`,
    command: ['sh', '-c', `exec env ${line}`],
    isPeer: true,
  }));
  return [
    { name: KERNEL, command: null },
    { name: ONE_HOP, command: CULVERT_UP },
    { name: 'no-offload', command: [...CULVERT_UP, '--no-offload'] },
    { name: 'two-hops', command: [...CULVERT_UP, ...HOP], isChain: true },
    ...peers,
  ];
}
