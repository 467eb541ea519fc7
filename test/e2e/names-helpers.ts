import { countPackets, FAR, runCulvert, type Lab } from '../lab/index.ts';

export const PROXY_URL = `socks5://${FAR.v4}:1080`;
export const PROXY = ['--proxy', PROXY_URL];
export const PLACEHOLDER = /^0(\.\d+){3}$/;

/** For browsers, and the caches that may answer them. */
export const BROWSER_PLACEHOLDER = /^198\.18\.\d+\.\d+$/;

export const dig = (lab: Lab, question: string) => lab.pc.output(`dig +short +tries=1 +time=10 ${question}`);
export const digInFull = (lab: Lab, question: string) => lab.pc.output(`dig +tries=1 +time=10 ${question}`);

export async function getent(lab: Lab, name: string): Promise<string> {
  return (await lab.pc.output(['getent', 'ahostsv4', name])).split(' ')[0]!;
}

/** Counts from now on the DNS packets that leave `pc`. */
export const countQueries = (lab: Lab) => countPackets(lab.far, 'meta l4proto { tcp, udp } th dport 53');

/** Runs commands of Culvert that must succeed. No argument may hold a space. */
export async function configure(lab: Lab, ...lines: string[]): Promise<void> {
  for (const line of lines) {
    const { status, stderr } = await runCulvert(lab.pc, line.split(' '));
    if (status !== 0) throw new Error(`culvert ${line}: ${stderr}`);
  }
}

/** Makes the active profile one that sends all through the proxy, except the hosts under direct.test. */
export function createProfile(lab: Lab, ...more: string[]): Promise<void> {
  return configure(
    lab,
    'profile new Names --use',
    `proxy add ${PROXY_URL} --default`,
    'rule add Direct --hosts *.direct.test --action direct',
    'set dns proxy',
    ...more,
  );
}
