import type { Writable } from 'node:stream';
import type { ConnectionRecord, NoticeLevel, TunnelObserver } from '../tunnel/events.ts';
import { describeConnection, isWorthALine, levelOf } from './describe.ts';
import { admitsLevel } from './levels.ts';
import { LineWriter } from './line-writer.ts';
import { Ring } from './ring.ts';
import { formatTimestamp, printableLine } from './text.ts';

export interface ScreenOptions {
  readonly level?: NoticeLevel;
  readonly colour: boolean;
  readonly json?: boolean;
}

const SGR = { plain: 0, bold: 1, faint: 2, red: 31, yellow: 33 } as const;
type Style = keyof typeof SGR;
const STYLE_OF_LEVEL: Record<NoticeLevel, Style> = { error: 'red', normal: 'plain', verbose: 'faint' };

const CLOSING_PATIENCE_MS = 500;
const RECENT_LINES = 1000;

/** Shows what the tunnel does, one line an event. */
export class ScreenLog implements TunnelObserver {
  level: NoticeLevel;
  /** What it has shown, without colour. */
  readonly recent = new Ring<string>(RECENT_LINES);
  private readonly colour: boolean;
  private readonly json: boolean;
  private readonly writer: LineWriter;
  private stampedSecond = NaN;
  private stamp = '';

  constructor(output: Writable, options: ScreenOptions) {
    this.level = options.level ?? 'normal';
    this.colour = options.colour;
    this.json = options.json === true;
    this.writer = new LineWriter(output, (count) =>
      this.format('error', 'yellow', `${count} lines were left out while the output was not being read`),
    );
  }

  connectionChanged(connection: ConnectionRecord): void {
    const level = levelOf(connection);
    if (!this.shows(level) || !isWorthALine(connection)) return;
    const style = connection.action === 'block' ? 'yellow' : STYLE_OF_LEVEL[level];
    this.writer.write(
      this.format(level, connection.status === 'closed' ? 'faint' : style, describeConnection(connection)),
    );
  }

  notice(level: NoticeLevel, text: string): void {
    if (this.shows(level)) this.writer.write(this.format(level, STYLE_OF_LEVEL[level], text));
  }

  /** Shows a line at once, whatever the level. */
  announce(text: string): void {
    this.writer.write(this.format('normal', 'bold', text));
    this.writer.flush();
  }

  async close(): Promise<void> {
    await this.writer.finish(CLOSING_PATIENCE_MS);
  }

  private shows(level: NoticeLevel): boolean {
    return admitsLevel(this.level, level);
  }

  private format(level: NoticeLevel, style: Style, text: string): string {
    const [stamp, words] = [this.timestamp(), printableLine(text)];
    const line = `${stamp} ${words}`;
    this.recent.push(line);
    if (this.json) return JSON.stringify({ time: new Date().toISOString(), level, text: words });
    return this.colour ? `${this.paint('faint', stamp)} ${this.paint(style, words)}` : line;
  }

  private timestamp(): string {
    const second = Math.floor(Date.now() / 1000);
    if (second !== this.stampedSecond) {
      this.stampedSecond = second;
      this.stamp = formatTimestamp(new Date(second * 1000));
    }
    return this.stamp;
  }

  private paint(style: Style, text: string): string {
    return style !== 'plain' ? `\x1b[${SGR[style]}m${text}\x1b[${SGR.plain}m` : text;
  }
}
