import type { Lab } from '../lab/index.ts';

export const DEVICE = 'culvert0';

/** What has crossed the tunnel's device so far, headers included. */
export async function deviceTraffic({ pc }: Lab) {
  const [{ stats64 }] = JSON.parse(await pc.output(`ip -json -stats link show ${DEVICE}`));
  return { up: stats64.tx.bytes as number, down: stats64.rx.bytes as number };
}

/** Gives one host a route of its own into the tunnel, with a metric such as `advmss 1200`. */
export async function narrowRoute({ pc }: Lab, host: string, metric: string) {
  const [{ table = 'main' }] = JSON.parse(await pc.output(`ip -json route get ${host} ipproto udp`));
  await pc.ip(`route add ${host} dev ${DEVICE} table ${table} ${metric}`);
}

/** Loses one packet in `period` each way. Returns a function that ends the loss and gives the two counts. */
export async function losePackets({ pc }: Lab, period = 100) {
  // The kernel tells its own TCP of an outgoing packet that it drops, but not of one sent to a link that is down.
  await pc.ip('link add name void type veth');
  const sometimes = `numgen inc mod ${period} ${period / 2} counter`;
  await pc.output('nft -f -', {
    input: `table netdev loss {
      chain up { type filter hook egress device "${DEVICE}" priority 0; ${sometimes} fwd to "void"; }
      chain down { type filter hook ingress device "${DEVICE}" priority 0; ${sometimes} drop; }
    }\n`,
  });
  return async () => {
    const table = await pc.output('nft list table netdev loss && nft delete table netdev loss && ip link delete void');
    return table.match(/(?<=packets )\d+/g)!.map(Number);
  };
}
