import { existsSync, unwatchFile, watchFile } from 'node:fs';
import { join } from 'node:path';
import type { Writable } from 'node:stream';
import { messageOf } from '../errors.ts';
import type { DiskLogs } from '../monitor/disk-logs.ts';
import { levelOf } from '../monitor/describe.ts';
import { surveyDumps } from '../monitor/dump-survey.ts';
import { FoldingObserver } from '../monitor/folding.ts';
import { admitsLevel, type FileLevel } from '../monitor/levels.ts';
import { ScreenLog } from '../monitor/screen-log.ts';
import { asOwner, culvertFolders, type Folders } from '../owner/identity.ts';
import { packageFile } from '../package-files.ts';
import type { ConnectionRecord, NoticeLevel, TunnelObserver } from '../tunnel/events.ts';
import type { TunnelFlags } from '../cli/commands/options.ts';
import { DEFAULT_LOG_SETTINGS, readLogSettings, settingsPath } from '../owner/log-settings.ts';
import { wantsColour } from '../cli/terminal.ts';

export interface Logs {
  /** Folds repeats, then feeds the screen, the file, the dumps and `also`. */
  readonly observer: TunnelObserver;
  /** Shows a line at once, whatever the level. */
  announce(text: string): void;
  /** Lets go of the output. The file and the dumps go on. */
  closeScreen(): Promise<void>;
  close(): Promise<void>;
}

export interface LogOptions {
  readonly also?: TunnelObserver;
  /** By default, as suits the output. */
  readonly colour?: boolean;
  /** For a tunnel that runs beside one command: it speaks of old dumps only if it adds to them. */
  readonly isBrief?: boolean;
}

type LogFlags = Pick<TunnelFlags, 'logLevel' | 'logFile'>;

const SETTINGS_POLL_MS = 1000;

/** `--proxy` needs no home folder. */
function foldersIfAny(): Folders | null {
  try {
    return culvertFolders();
  } catch {
    return null;
  }
}

class OpenLogs implements Logs {
  readonly observer: TunnelObserver;
  private readonly flags: LogFlags;
  private readonly also: TunnelObserver | undefined;
  private readonly folding = new FoldingObserver(this);
  private readonly settingsFile = foldersIfAny() && settingsPath();
  private readonly screen: ScreenLog;
  private saved = DEFAULT_LOG_SETTINGS;
  private fileLevel: FileLevel = 'off';
  private disk: DiskLogs | null = null;
  private closed = false;

  constructor(flags: LogFlags, output: Writable, { also, colour }: LogOptions) {
    this.flags = flags;
    this.also = also;
    this.screen = new ScreenLog(output, { colour: colour ?? wantsColour(output as NodeJS.WriteStream) });
    this.observer = {
      connectionChanged: (connection) => this.folding.connectionChanged(connection),
      notice: (level, text) => this.folding.notice(level, text),
      tap: (connection) => (this.fileLevel === 'traffic' && this.disk?.dumps.tap(connection)) || null,
      wantsVerbose: () =>
        this.screen.level === 'verbose' || admitsLevel(this.fileLevel, 'verbose') || also?.wantsVerbose?.() === true,
    };
  }

  async start(isBrief: boolean): Promise<void> {
    if (this.settingsFile) watchFile(this.settingsFile, { interval: SETTINGS_POLL_MS, persistent: false }, this.follow);
    await this.follow();
    const logs = foldersIfAny()?.logs;
    const dumps = logs && join(logs, 'traffic');
    if (!dumps || !existsSync(dumps) || (isBrief && this.fileLevel !== 'traffic')) return;
    const warning = asOwner(() => surveyDumps(dumps));
    if (warning) this.notice('error', warning);
  }

  connectionChanged(connection: ConnectionRecord): void {
    this.screen.connectionChanged(connection);
    if (this.disk && admitsLevel(this.fileLevel, levelOf(connection))) this.disk.file.connectionChanged(connection);
    this.also?.connectionChanged(connection);
  }

  notice(level: NoticeLevel, text: string): void {
    this.screen.notice(level, text);
    this.record(level, text);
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
    if (this.settingsFile) unwatchFile(this.settingsFile, this.follow);
    this.folding.flush();
    await this.disk?.close();
    await this.closeScreen();
  }

  private record(level: NoticeLevel, text: string): void {
    if (admitsLevel(this.fileLevel, level)) this.disk?.file.notice(level, text);
    this.also?.notice(level, text);
  }

  /** Takes up the saved levels, except where a flag has set one. No fault of the logs stops the tunnel. */
  private readonly follow = async (): Promise<void> => {
    try {
      if (this.settingsFile) {
        this.saved = existsSync(this.settingsFile) ? readLogSettings(this.settingsFile) : DEFAULT_LOG_SETTINGS;
      }
    } catch (error) {
      this.notice('error', `The saved log levels are ignored: ${messageOf(error)}`);
    }
    this.screen.level = this.flags.logLevel ?? this.saved.logLevel;
    this.fileLevel = this.flags.logFile ?? this.saved.logFile;
    if (this.fileLevel === 'off') return;
    await this.openDisk().catch((error) => this.notice('error', `No log file is written: ${messageOf(error)}`));
  };

  private async openDisk(): Promise<void> {
    const { DiskLogs } = await import('../monitor/disk-logs.ts');
    if (this.disk || this.closed) return;
    this.disk = new DiskLogs(packageFile('dist/log-writer.js'), culvertFolders().logs, this.notice.bind(this));
  }
}

/** Opens the screen log on `output`, and the file and the dumps if the flags or the saved settings ask for them. */
export async function openLogs(flags: LogFlags, output: Writable, options: LogOptions = {}): Promise<Logs> {
  const logs = new OpenLogs(flags, output, options);
  await logs.start(options.isBrief === true);
  return logs;
}
