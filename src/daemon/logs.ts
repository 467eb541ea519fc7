import type { Writable } from 'node:stream';
import { messageOf } from '../errors.ts';
import type { Disk, DiskLogs } from '../monitor/disk-logs.ts';
import { levelOf } from '../monitor/describe.ts';
import { FoldingObserver } from '../monitor/folding.ts';
import { admitsLevel, DEFAULT_LOG_SETTINGS, type FileLevel, type LogSettings } from '../monitor/levels.ts';
import type { Ring } from '../monitor/ring.ts';
import { ScreenLog } from '../monitor/screen-log.ts';
import { packageFile } from '../package-files.ts';
import { aimSuggestions } from '../suggestions.ts';
import type { ConnectionRecord, NoticeLevel, TunnelObserver } from '../tunnel/events.ts';
import { Warnings } from '../warnings.ts';
import type { Door } from './door/door.ts';
import { suggestFlags } from './flag-remedies.ts';
import type { TunnelSettings } from './settings.ts';

export interface Logs {
  /** Folds repeats, then feeds the screen, the file, the dumps and `also`. */
  readonly observer: TunnelObserver;
  /** Each is shown as it begins. */
  readonly warnings: Warnings;
  /** The screen's last lines. */
  readonly recent: Ring<string>;
  /** Shows a line at once, whatever the level. */
  announce(text: string): void;
  /** Lets go of the output. The file and the dumps go on. */
  closeScreen(): Promise<void>;
  close(): Promise<void>;
}

export interface Screen {
  readonly output: Writable;
  readonly colour: boolean;
  /** Whether somebody may be looking at it. */
  readonly isWatched: boolean;
}

export interface LogOptions {
  readonly screen: Screen;
  /** These hold over the saved levels. */
  readonly levels: Partial<LogSettings>;
  readonly json?: boolean;
  /** Fits the commands that a message suggests to what this tunnel follows. */
  readonly aim?: (message: string) => string;
  readonly also?: TunnelObserver;
  /** For a tunnel that runs beside one command: it speaks of old dumps only if it adds to them. */
  readonly isBrief?: boolean;
}

export function logOptionsOf({ logs, showsJson, source }: TunnelSettings): Omit<LogOptions, 'screen'> {
  const profile = source?.ref === undefined ? undefined : source.location?.path;
  return { levels: logs, json: showsJson, aim: source ? (message) => aimSuggestions(message, profile) : suggestFlags };
}

class OpenLogs implements Logs {
  readonly observer: TunnelObserver;
  readonly warnings: Warnings;
  private readonly aim: (message: string) => string;
  private readonly door: Door;
  private readonly levels: Partial<LogSettings>;
  private readonly also: TunnelObserver | undefined;
  private readonly folding = new FoldingObserver(this);
  private readonly screen: ScreenLog;
  private saved = DEFAULT_LOG_SETTINGS;
  private fileLevel: FileLevel = 'off';
  private disk: DiskLogs | null = null;
  private closed = false;

  constructor(door: Door, { screen, levels, json, aim = (message) => message, also }: LogOptions) {
    this.aim = aim;
    this.warnings = new Warnings((text) => this.show('error', text), aim);
    this.door = door;
    this.levels = levels;
    this.also = also;
    this.screen = new ScreenLog(screen.output, { colour: screen.colour, level: levels.logLevel, json });
    this.observer = {
      connectionChanged: (connection) => {
        connection.error &&= aim(connection.error);
        this.folding.connectionChanged(connection);
      },
      notice: (level, text) => this.folding.notice(level, text),
      wantsDumps: () => this.fileLevel === 'traffic' && this.disk !== null,
      tap: (connection) => (this.fileLevel === 'traffic' && this.disk?.tap(connection)) || null,
      hasAudience: () => screen.isWatched,
      wantsVerbose: () =>
        this.screen.level === 'verbose' || admitsLevel(this.fileLevel, 'verbose') || also?.wantsVerbose?.() === true,
    };
  }

  get recent(): Ring<string> {
    return this.screen.recent;
  }

  async start(isBrief: boolean): Promise<void> {
    const { door } = this;
    door.reportTo(this.warnings, (text) => this.notice('normal', text));
    door.onChange('logSettings', this.follow);
    await door.patiently(this.follow());
    if (!door.folders || (isBrief && this.fileLevel !== 'traffic')) return;
    const warning = await door.patiently(door.ask('surveyDumps'));
    if (warning) this.notice('error', warning);
  }

  connectionChanged(connection: ConnectionRecord): void {
    this.screen.connectionChanged(connection);
    if (this.disk && admitsLevel(this.fileLevel, levelOf(connection))) this.disk.file.connectionChanged(connection);
    this.also?.connectionChanged(connection);
  }

  notice(level: NoticeLevel, text: string): void {
    this.show(level, this.aim(text));
  }

  announce(text: string): void {
    this.folding.flush();
    this.screen.announce(text);
    this.record('normal', text);
  }

  closeScreen(): Promise<void> {
    this.folding.flush();
    return this.screen.close();
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    this.folding.flush();
    await this.disk?.close();
    await this.closeScreen();
  }

  private show(level: NoticeLevel, text: string): void {
    this.screen.notice(level, text);
    this.record(level, text);
  }

  private record(level: NoticeLevel, text: string): void {
    if (admitsLevel(this.fileLevel, level)) this.disk?.file.notice(level, text);
    this.also?.notice(level, text);
  }

  /** Takes up the saved levels, except where a flag has set one. No fault of the logs stops the tunnel. */
  private readonly follow = async (): Promise<void> => {
    try {
      if (this.door.folders) this.saved = await this.door.ask('readLogSettings');
    } catch (error) {
      this.notice('error', `The saved log levels are ignored: ${messageOf(error)}`);
    }
    this.screen.level = this.levels.logLevel ?? this.saved.logLevel;
    this.fileLevel = this.levels.logFile ?? this.saved.logFile;
    if (this.fileLevel === 'off') return;
    await this.openDisk().catch((error) => this.notice('error', `No log file is written: ${messageOf(error)}`));
  };

  private async openDisk(): Promise<void> {
    const { DiskLogs } = await import('../monitor/disk-logs.ts');
    const { door } = this;
    if (this.closed) return;
    if (!door.folders) throw new Error('its owner has no home folder. Set CULVERT_HOME to a folder to use.');
    const disk: Disk = {
      folder: door.folders.logs,
      appendToLog: (lines) => door.ask('appendToLog', lines),
      dumpWriter: packageFile('dist/traffic-log-writer.js'),
    };
    this.disk ??= new DiskLogs(disk, this.notice.bind(this));
    if (this.fileLevel === 'traffic') this.disk.prepareDumps();
  }
}

/** Opens the screen log, and the file and the dumps if the given or the saved levels ask for them. */
export async function openLogs(door: Door, options: LogOptions): Promise<Logs> {
  const logs = new OpenLogs(door, options);
  await logs.start(options.isBrief === true);
  return logs;
}
