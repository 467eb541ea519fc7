import type { Host } from './host.ts';

const STATE_COMMANDS = {
  links: 'ip -o link',
  addresses: 'ip -o addr',
  routes: 'ip -4 route show table all; ip -6 route show table all',
  rules: 'ip -4 rule; ip -6 rule',
  firewall: 'nft --stateless list ruleset',
  sysctls: `sysctl -a -r '^net\\.ipv[46]\\.(conf\\.|ip_forward|fwmark)' 2>/dev/null`,
  resolver: 'cat /etc/resolv.conf',
};

export type NetworkState = Record<keyof typeof STATE_COMMANDS, string[]>;

/** All that a tunnel might change, as lines, for comparing with `deep.equal`. */
export async function networkState(host: Host): Promise<NetworkState> {
  const parts = Object.entries(STATE_COMMANDS).map(async ([part, command]) => {
    const text = await host.output(command);
    // Tables are listed in the order of their making, which means nothing.
    return [
      part,
      text
        .split(/\n(?=table )/)
        .sort()
        .join('\n')
        .split('\n'),
    ];
  });
  return Object.fromEntries(await Promise.all(parts));
}

let counters = 0;

/**
 * Counts from now on the packets that arrive on a link and fit an nft match, such as `udp dport 53`. Fragments count
 * singly. Count on `far` to see what left `pc`, whose firewall then stays as it was. Returns the counter's reader.
 */
export async function countPackets(host: Host, match: string, device = 'eth0'): Promise<() => Promise<number>> {
  const table = `inet count${++counters}`;
  await host.output('nft -f -', {
    input: `table ${table} {
      chain arriving {
        type filter hook prerouting priority -500
        iifname "${device}" ${match} counter
      }
    }\n`,
  });
  return async () => Number(/counter packets (\d+)/.exec(await host.output(`nft list table ${table}`))![1]);
}
