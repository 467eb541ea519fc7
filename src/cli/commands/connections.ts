import { createInterface } from 'node:readline';
import type { Command } from 'commander';
import { formatHostPort } from '../../address.ts';
import { askTunnel, callTunnel } from '../../control/client.ts';
import type { Frame } from '../../control/frame.ts';
import { CulvertError } from '../../errors.ts';
import { formatBytes, formatDuration } from '../../monitor/text.ts';
import type { ConnectionView } from '../../monitor/view.ts';
import { labelled } from '../../profile/describe.ts';
import { formatTable, printTable, say } from '../output.ts';
import { watchStopSignals } from '../stop-signals.ts';
import { describeCounters } from './status.ts';

const HEADING = ['ID', 'PROGRAM', 'TARGET', 'STATUS', 'TIME', 'SENT', 'RECEIVED', 'RULE', 'VIA'];
// The alternate screen, with no cursor and no wrapping of long lines.
const ENTER_SCREEN = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE_SCREEN = '\x1b[?7h\x1b[?25h\x1b[?1049l';
const CLEAR_SCREEN = '\x1b[H\x1b[J';
const LINES_AROUND_ROWS = 4;

/** What a PAC file has named has no label, so the file's stands for it. */
function describeVia({ via, viaLabels, label }: ConnectionView): string {
  return via.map((address, index) => labelled(address, viaLabels?.[index] ?? label)).join(', ');
}

function rowOf(connection: ConnectionView): string[] {
  const { id, app, pid, host, port, transport, status, action, rule } = connection;
  return [
    String(id),
    app === null ? '?' : `${app} (${pid})`,
    formatHostPort(host, port) + (transport === 'udp' ? ' UDP' : ''),
    action === 'block' ? 'blocked' : status,
    formatDuration(Date.now() - connection.statusChangedAt),
    formatBytes(connection.bytesSent),
    formatBytes(connection.bytesReceived),
    rule,
    describeVia(connection) || (action === 'block' ? '' : 'direct'),
  ];
}

function hasEnded({ status }: ConnectionView): boolean {
  return status !== 'open' && status !== 'connecting';
}

/** The open connections first, and the newest of each kind on top. */
function render(frame: Frame, connections: Iterable<ConnectionView>, maxRows: number): string {
  const sorted = [...connections].sort((a, b) => Number(hasEnded(a)) - Number(hasEnded(b)) || b.id - a.id);
  return `${describeCounters(frame.status)}\n\n${formatTable(HEADING, sorted.slice(0, maxRows).map(rowOf))}`;
}

async function watch(): Promise<void> {
  const response = await askTunnel('GET', '/events');
  const lines = createInterface(response.on('error', () => lines.close())).on('error', () => {});
  const { stdout } = process;
  const stop = watchStopSignals();
  stop.signal.addEventListener('abort', () => lines.close());
  stdout.on('error', () => stop.abort());
  const known = new Map<number, ConnectionView>();
  if (stdout.isTTY) stdout.write(ENTER_SCREEN);
  lines.on('line', (line) => {
    // The last line of a tunnel that was killed may be cut short.
    if (!line.endsWith('}') || response.destroyed) return;
    const frame = JSON.parse(line) as Frame;
    if (frame.reset) known.clear();
    for (const connection of frame.connections) known.set(connection.id, connection);
    for (const id of frame.removed) known.delete(id);
    if (stdout.isTTY) stdout.write(CLEAR_SCREEN + render(frame, known.values(), stdout.rows - LINES_AROUND_ROWS));
    else if (frame.reset || frame.connections.length > 0)
      stdout.write(`${render(frame, frame.connections, Infinity)}\n`);
  });
  await new Promise((resolve) => lines.on('close', resolve));
  response.destroy();
  if (stdout.isTTY) stdout.write(LEAVE_SCREEN);
  if (!stop.signal.aborted) say('The tunnel has stopped.');
}

async function showConnections(flags: { json?: boolean; watch?: boolean }): Promise<void> {
  if (flags.json && flags.watch) {
    throw new CulvertError(
      'USAGE',
      '--json prints one value, so it cannot go with --watch. Read /events from the API.',
    );
  }
  if (flags.watch) return watch();
  const connections = await callTunnel<ConnectionView[]>('GET', '/connections');
  if (flags.json) console.log(JSON.stringify(connections));
  else if (connections.length === 0) say('No connections yet.');
  else printTable(HEADING, connections.map(rowOf));
}

export function registerConnections(program: Command): void {
  program
    .command('connections')
    .description('list the open connections, and the last ones to end')
    .option('--json', 'print one JSON value')
    .option('--watch', 'keep the table up to date until Ctrl-C')
    .action(showConnections);
}
