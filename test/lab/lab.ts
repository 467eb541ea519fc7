import { Host } from './host.ts';
import { LAB_TOOLS, whyToolsAreMissing } from './packages.js';

export const PC = { v4: '192.0.2.1', v6: '2001:db8:1::1' };
export const FAR = { v4: '192.0.2.2', v6: '2001:db8:1::2' };
/** Beyond the link, as the internet is. `far` answers for these, and for the rest of 203.0.113.0/24. */
export const TARGET = { v4: '203.0.113.10', v6: '2001:db8:2::10' };

/** Two hosts, joined by a link that both call eth0. Both ask `far` for names. */
export interface Lab {
  /** The user's computer. Its default routes lead to `far`. */
  pc: Host;
  /** Proxies, DNS and targets. */
  far: Host;
  close(): Promise<void>;
}

async function configure(host: Host, own: typeof PC, ...more: string[]): Promise<void> {
  await host.sysctl({
    // Duplicate address detection would change the addresses' state a second into a test.
    'net.ipv6.conf.eth0.accept_dad': 0,
    'net.ipv4.tcp_tw_reuse': 1,
    'net.ipv4.ip_local_port_range': '10000 65000',
  });
  const addresses = [`addr add ${own.v4}/24 dev eth0`, `addr add ${own.v6}/64 dev eth0 nodad`];
  await host.ip('link set lo up', ...addresses, 'link set eth0 up', ...more);
}

export async function createLab(): Promise<Lab> {
  const hosts: Host[] = [];
  const close = async () => void (await Promise.all(hosts.map((host) => host.close())));
  try {
    const pc = await Host.create('pc', FAR.v4);
    hosts.push(pc);
    const far = await Host.create('far', FAR.v4, pc);
    hosts.push(far);
    await pc.ip(`link add eth0 type veth peer name eth0 netns ${far.pid}`);
    await configure(pc, PC, `route add default via ${FAR.v4}`, `route add ::/0 via ${FAR.v6}`);
    await configure(far, FAR, `addr add ${TARGET.v4}/24 dev lo`, `addr add ${TARGET.v6}/128 dev lo`);
    // The kernel notices the link's carrier up to a second late, unless it is asked about the link.
    await Promise.all(hosts.map((host) => host.ip('link show eth0')));
    return { pc, far, close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Why this machine cannot run a tunnel in a lab, or undefined if it can. */
export async function whyNoLab(): Promise<string | undefined> {
  if (process.platform !== 'linux') return 'test hosts need the network namespaces of Linux';
  const missing = whyToolsAreMissing(LAB_TOOLS);
  if (missing) return missing;

  let lab: Lab;
  try {
    lab = await createLab();
  } catch (error) {
    return `cannot make network namespaces (${(error as Error).message})`;
  }
  const { status, stderr } = await lab.pc.run('ip tuntap add mode tun name probe0');
  await lab.close();
  return status === 0 ? undefined : `cannot open /dev/net/tun (${stderr.trim()})`;
}
