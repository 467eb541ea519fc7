import { expect } from 'chai';
import { formatHostPort } from '../../src/address.ts';
import {
  countPackets,
  Host,
  PC,
  startDnsmasq,
  startMicrosocks,
  startSite,
  TARGET,
  visit,
  type Lab,
} from '../lab/index.ts';

export const site = (host: string, port = 80) => `http://${formatHostPort(host, port)}/`;

export const startServers = (lab: Lab) =>
  Promise.all([startMicrosocks(lab.far), startDnsmasq(lab.far), startSite(lab.far)]);

export const fails = async (host: Host, url: string) =>
  (await host.run(['curl', '-qgfs', '--max-time', 10, url])).status !== 0;

/** Counts from now on what leaves `pc`, except for the proxy's connections and neighbour discovery. */
export async function countLeaks(lab: Lab): Promise<() => Promise<number>> {
  const kinds = ['tcp dport != 1080', 'meta l4proto { udp, icmp }', 'icmpv6 type < 130'];
  const counters = await Promise.all(kinds.map((kind) => countPackets(lab.far, kind)));
  return async () => (await Promise.all(counters.map((read) => read()))).reduce((sum, count) => sum + count);
}

/** The proxy runs on the site's host, so its connections come from the address that they go to. */
export async function expectProxied(lab: Lab, addresses = Object.values(TARGET)): Promise<void> {
  for (const address of addresses) {
    const { client, server } = await visit(lab.pc, site(address));
    expect(client, address).to.equal(server).and.not.be.oneOf(Object.values(PC));
  }
}

export async function send(host: Host, fromPort: number, address: string, port: number): Promise<void> {
  const code = `const s = dgram.createSocket('udp${address.includes(':') ? 6 : 4}').bind(${fromPort}, () => {
    s.setBroadcast(true);
    s.send('hello', ${port}, '${address}', (error) => process.exit(error ? 1 : 0));
  })`;
  await host.output([process.execPath, '-e', code]);
}

/** Lays a file over each `nft` on the host's PATH. Returns the function that takes it off. */
export async function replaceNft(host: Host, standIn = '/dev/null'): Promise<() => Promise<void>> {
  const paths = (await host.output(['bash', '-c', 'type -ap nft | xargs readlink -f | sort -u'])).split('\n');
  for (const path of paths) await host.output(['mount', '--bind', standIn, path]);
  return async () => void (await host.output(['umount', ...paths]));
}

export const BRIDGE = '172.17.0.1';
export const CONTAINER = '172.17.0.2';

/** A container on a bridge of `pc`, set up as Docker does it. Its port 80 is published as 8080. */
export async function createContainer({ pc }: Lab): Promise<Host> {
  const container = await Host.create('container', BRIDGE, pc);
  await pc.sysctl({ 'net.ipv4.ip_forward': 1 });
  await pc.ip(
    'link add bridge0 type bridge',
    `address add ${BRIDGE}/16 dev bridge0`,
    `link add port0 type veth peer name eth0 netns ${container.pid}`,
    'link set port0 master bridge0 up',
    'link set bridge0 up',
  );
  await container.ip('link set lo up', `address add ${CONTAINER}/16 dev eth0`, 'link set eth0 up');
  await container.ip(`route add default via ${BRIDGE}`);
  await pc.output('nft -f -', {
    input: `table ip containers {
      chain publish {
        type nat hook prerouting priority -100
        fib daddr type local tcp dport 8080 dnat to ${CONTAINER}:80
      }
      chain hide {
        type nat hook postrouting priority 100
        ip saddr 172.17.0.0/16 oifname != "bridge0" masquerade
      }
    }\n`,
  });
  return container;
}
