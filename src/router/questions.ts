// A question about a connection as a user types it, and the router's answer in words.
import { isIP, isIPv6 } from 'node:net';
import type { Target } from '../address.ts';
import { CulvertError } from '../errors.ts';
import { addressAndLabel, describeRoute, quote } from '../profile/describe.ts';
import { enumerate } from '../profile/edits/input.ts';
import { canonicalHost, parseAddress, parsePort, splitHostPort } from '../profile/host.ts';
import type { Route } from '../profile/model.ts';
import type { MissReason, Query } from './router.ts';

const MAX_HOPS_NAMED = 8;
const URL_START = /^(?:([a-z][a-z\d+.-]*):\/\/)?(?:[^/?#]*@)?([^/?#]*)/i;
/** As git and scp take it: `user@host:path`. */
const SCP_START = /^[^/@:]+@([^/@:[]+):(?!\d+(?:\/|$))[^@]*$/;
const PORTS_OF_SCHEMES = new Map(
  Object.entries({ http: 80, https: 443, ws: 80, wss: 443, ftp: 21, ssh: 22, sftp: 22, git: 9418 }),
);

/** `app` is a name, a path or `pid=N`. A path also gives its file name, and the bundles that it lies in. */
function parseProgram(app: string | undefined): Query['program'] {
  if (!app) return null;
  const pid = /^pid=(\d+)$/.exec(app);
  if (pid) return { pid: Number(pid[1]), names: [], paths: [] };
  const parts = app.split(/[/\\]/);
  const names = parts.filter((part, index) => index === parts.length - 1 || /\.app$/i.test(part));
  return { names, paths: parts.length > 1 ? [app] : [] };
}

/** `::1:80` is none, since its end may be meant for a port. */
function isBareIpv6(text: string): boolean {
  const [, beforePort = ''] = /^(.*):\d+$/.exec(text) ?? [];
  return isIPv6(text) && !isIPv6(beforePort);
}

/** A URL's path and login are left out, of errors too. A network is no URL, and is left to be refused. */
function hostAndPortOf(text: string): string {
  if (isIP(text.replace(/\/\d+$/, '')) && text.includes('/')) return text;
  const url = isBareIpv6(text) ? `[${text}]` : text.replace(SCP_START, 'ssh://$1');
  const [, scheme = 'https', authority = ''] = URL_START.exec(url) ?? [];
  const port = PORTS_OF_SCHEMES.get(scheme.toLowerCase());
  return port && /^(\[.*\]|[^:]+)$/.test(authority) ? `${authority}:${port}` : authority;
}

export function parseTarget(text: string): Target {
  const parts = splitHostPort(text.trim());
  const host = canonicalHost(parts?.host ?? '');
  const port = parsePort(parts?.port ?? '');
  if (host !== null && port !== null) return { host, port };
  const remedy = 'write it like example.com:443 or [2001:db8::1]:443, with a port from 1 to 65535';
  throw new CulvertError('USAGE', `${quote(text)} is not HOST:PORT; ${remedy}.`);
}

/** `target` is HOST:PORT, a URL, or a bare host, which stands for port 443. */
export function parseQuery(target: string, app: string | undefined): Query {
  const { host, port } = parseTarget(hostAndPortOf(target.trim()));
  const isAddress = parseAddress(host) !== null;
  return { program: parseProgram(app), name: isAddress ? null : host, address: isAddress ? host : null, port };
}

export function describeRouteAndHops(route: Route): string {
  if (route.kind !== 'chain') return describeRoute(route, route.hops[0]?.label);
  const hops = enumerate(route.hops.map(addressAndLabel), MAX_HOPS_NAMED);
  return `${describeRoute(route)} (${route.chain.kind}: ${hops || 'no enabled proxy'})`;
}

export function describeMiss(reasons: readonly MissReason[], query: Query, app: string | undefined): string {
  const why: Record<MissReason, string> = {
    disabled: 'it is disabled',
    program: app ? `program ${app} is not listed` : 'it lists programs and no --app was given',
    host: `host ${query.name ?? query.address} is not listed`,
    port: `port ${query.port} is not listed`,
  };
  return reasons.map((reason) => why[reason]).join(', ');
}
