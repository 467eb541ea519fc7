import { CULVERT, FAR } from '../test/lab/index.ts';

export interface Contestant {
  readonly name: string;
  /** Runs a tunnel to the SOCKS5 server. The bare kernel has none. */
  readonly command: readonly string[] | null;
  readonly isPeer?: boolean;
}

export const SOCKS_PORT = 1080;
export const KERNEL = 'kernel';

const CULVERT_UP = [...CULVERT, 'up', '--proxy', `socks5://${FAR.v4}:${SOCKS_PORT}`];

export function listContestants(peerCommands: readonly string[]): Contestant[] {
  const peers = peerCommands.map((line, index) => ({
    name: peerCommands.length === 1 ? 'peer' : `peer-${index + 1}`,
    command: ['sh', '-c', `exec env ${line}`],
    isPeer: true,
  }));
  return [
    { name: KERNEL, command: null },
    { name: 'culvert', command: CULVERT_UP },
    { name: 'no-offload', command: [...CULVERT_UP, '--no-offload'] },
    ...peers,
  ];
}
