import { FAR, type Lab, startTunnel } from '../../lab/index.ts';
import { python } from '../capture/helpers.ts';
import { profileFlags } from '../profile-file.ts';

export const VIA_PROXY = { kind: 'proxy', id: 100 };
export const DIRECT = { kind: 'direct' };
export const BLOCK = { kind: 'block' };
/** An address of `far` that is not the computer's own resolver. */
export const OFFICE = '203.0.113.53';

export const rule = (hosts: string, action: object, more = {}) => ({ name: hosts || 'Rule', hosts, action, ...more });

/** Starts a tunnel whose profile has the proxy on `far`. */
export function startWith({ pc }: Lab, parts: object, proxy = {}) {
  const proxies = [{ id: 100, protocol: 'socks5', host: FAR.v4, port: 1080, ...proxy }];
  return startTunnel(pc, profileFlags(pc, { dnsMode: 'proxy', proxies, ...parts }));
}

/** A DNS server on one address of `far`, which knows every name under `domain` as `address`. */
export function startServerAt({ far }: Lab, at: string, domain: string, address: string, ...more: string[]) {
  const plain = [
    '--no-daemon',
    '--conf-file=/dev/null',
    '--no-resolv',
    '--no-hosts',
    '--log-queries',
    '--log-facility=-',
  ];
  const job = far.start([
    'dnsmasq',
    ...plain,
    '--bind-interfaces',
    `--listen-address=${at}`,
    '--local=/#/',
    `--address=/${domain}/${address}`,
    ...more,
  ]);
  return job.waitForLine('started').then(() => job);
}

/** Fetches a page with a program that has no host in its command line. Gives the visit, or the error's name. */
export async function fetchQuietly({ pc }: Lab, host: string, port = 7000, hostHeader = '-') {
  const script = python(`
    host, port, header = sys.stdin.read().split()
    try:
      s = create_connection((host, int(port)), 10)
      s.sendall(b'GET / HTTP/1.0\\r\\n' + (b'' if header == '-' else b'Host: ' + header.encode() + b'\\r\\n') + b'\\r\\n')
      print(s.makefile().read().split('\\n')[-2])
    except OSError as error:
      print('"%s"' % type(error).__name__)`);
  return JSON.parse(await pc.output(script, { input: `${host} ${port} ${hostHeader}` }));
}
