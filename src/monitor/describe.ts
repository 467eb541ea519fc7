import { formatHostPort } from '../address.ts';
import type { ConnectionRecord, NoticeLevel } from '../tunnel/events.ts';
import { formatBytes, formatDuration } from './text.ts';

/** The lowest log level that shows a connection's present state. A block is a rule at work, so it is no error. */
export function levelOf({ status, action }: ConnectionRecord): NoticeLevel {
  if (status === 'connecting') return 'verbose';
  return status === 'failed' && action !== 'block' ? 'error' : 'normal';
}

/** A blocked connection is told of once, when it is refused. */
export function isWorthALine({ status, action }: ConnectionRecord): boolean {
  return action !== 'block' || status !== 'connecting';
}

function describeProgram({ app, pid, uid }: ConnectionRecord): string {
  if (app === null) return uid === null ? 'unidentified program' : `unidentified program (user ${uid})`;
  return pid === null ? app : `${app} (${pid})`;
}

function describeTotals(connection: ConnectionRecord): string {
  const lifetime = formatDuration(connection.statusChangedAt - connection.startedAt);
  return `after ${lifetime}, ${formatBytes(connection.bytesSent)} sent, ${formatBytes(connection.bytesReceived)} received`;
}

function describeEvent(connection: ConnectionRecord): string {
  const { status, action, route, rule, via, error } = connection;
  if (action === 'block') return `blocked, rule ${rule}`;
  // A PAC file's route, like a chain's, does not name the proxy that was used.
  const hops =
    action === 'chain' || (action === 'proxy' && !route.includes(` ${via[0]} `))
      ? ` (${via.join(', ') || 'no proxies: direct'})`
      : '';
  const way = `${action === 'direct' ? route : `through ${route}${hops}`}, rule ${rule}`;
  const reason = error === null ? '' : `: ${error}`;
  if (status === 'closed') return `closed ${describeTotals(connection)}${reason}`;
  const carriedData = status === 'failed' && connection.bytesSent + connection.bytesReceived > 0;
  return `${status} ${way}${carriedData ? `, ${describeTotals(connection)}` : ''}${reason}`;
}

/** A connection's present state in words. The text is not yet safe for a terminal. */
export function describeConnection(connection: ConnectionRecord): string {
  const target = formatHostPort(connection.host, connection.port) + (connection.transport === 'udp' ? ' (UDP)' : '');
  return `${describeProgram(connection)} ${target} ${describeEvent(connection)}`;
}
