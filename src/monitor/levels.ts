import type { NoticeLevel } from '../tunnel/events.ts';

export const SCREEN_LEVELS = ['error', 'normal', 'verbose'] as const satisfies readonly NoticeLevel[];
/** `traffic` is `verbose` with dumps. */
export const FILE_LEVELS = ['off', ...SCREEN_LEVELS, 'traffic'] as const;
export type FileLevel = (typeof FILE_LEVELS)[number];

export interface LogSettings {
  readonly logLevel: NoticeLevel;
  readonly logFile: FileLevel;
}

export const DEFAULT_LOG_SETTINGS: LogSettings = { logLevel: 'normal', logFile: 'off' };

const DETAIL: Record<FileLevel, number> = { off: 0, error: 1, normal: 2, verbose: 3, traffic: 3 };

/** Whether a log that is set to `setting` takes a message of `level`. */
export function admitsLevel(setting: FileLevel, level: NoticeLevel): boolean {
  return DETAIL[level] <= DETAIL[setting];
}
