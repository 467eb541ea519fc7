import { fileURLToPath } from 'node:url';
import type { Host } from './host.ts';
import type { Job } from './job.ts';
import { FAR, TARGET } from './lab.ts';

export interface ProxyOptions {
  port?: number;
  login?: { user: string; password: string };
}

/** The command that runs a script of test/lab/programs. */
export function program(name: string, ...args: (string | number)[]): string[] {
  return [process.execPath, fileURLToPath(new URL(`programs/${name}.js`, import.meta.url)), ...args.map(String)];
}

/** SOCKS5, over IPv4 and IPv6. Logs `connected to HOST:PORT`. */
export function startMicrosocks(host: Host, { port = 1080, login }: ProxyOptions = {}): Promise<Job> {
  const credentials = login ? ['-u', login.user, '-P', login.password] : [];
  return host.serve(port, ['microsocks', '-i', '::', '-p', port, ...credentials]);
}

/** An HTTP proxy. Logs each request line, such as `CONNECT HOST:PORT`. */
export function startTinyproxy(
  host: Host,
  { port = 8888, login, maxClients = 200 }: ProxyOptions & { maxClients?: number } = {},
): Promise<Job> {
  const settings = [`Port ${port}`, 'LogLevel Connect', `MaxClients ${maxClients}`, 'Timeout 600'];
  if (login) settings.push(`BasicAuth ${login.user} ${login.password}`);
  return host.serve(port, [
    'tinyproxy',
    '-d',
    '-c',
    host.writeFile(`tinyproxy-${port}.conf`, `${settings.join('\n')}\n`),
  ]);
}

/** Resolves every name under .test to TARGET, and `proxy.test` to FAR. Logs `query[A] NAME from ADDRESS`. */
export function startDnsmasq(host: Host, extraOptions: string[] = []): Promise<Job> {
  return host.serve(53, [
    ...['dnsmasq', '--no-daemon', '--conf-file=/dev/null', '--no-resolv', '--no-hosts', '--log-queries'],
    ...['--log-facility=-', '--local=/test/', `--address=/test/${TARGET.v4}`, `--address=/test/${TARGET.v6}`],
    `--host-record=proxy.test,${FAR.v4},${FAR.v6}`,
    ...extraOptions,
  ]);
}

/** What the site answers and logs, as JSON. `client` is PC's address only if the connection came direct. */
export interface Visit {
  host: string;
  path: string;
  client: string;
  server: string;
}

/** An HTTP site on every address of the host. */
export function startSite(host: Host, port = 80): Promise<Job> {
  return host.serve(port, program('site', port));
}

/** Fetches a page of the site with curl, which must succeed. */
export async function visit(host: Host, url: string, ...curlOptions: string[]): Promise<Visit> {
  return JSON.parse(await host.output(['curl', '-q', '-gfsS', '--max-time', 15, ...curlOptions, url]));
}
