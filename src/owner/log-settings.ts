// The lasting log levels. They belong to the owner and this computer, so no profile holds them.

import { readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { CulvertError } from '../errors.ts';
import { DEFAULT_LOG_SETTINGS, FILE_LEVELS, SCREEN_LEVELS, type LogSettings } from '../monitor/levels.ts';
import { asOwner } from './identity.ts';
import { culvertFolders, type Folders } from './folders.ts';
import { oneLine } from '../profile/describe.ts';
import { attempt, makeFolder, replaceFile } from '../profile/store-files.ts';

export const LOG_OPTIONS = [
  { key: 'log-level', field: 'logLevel', values: SCREEN_LEVELS, description: 'How much the screen shows' },
  { key: 'log-file', field: 'logFile', values: FILE_LEVELS, description: 'How much the log file keeps' },
] as const;
export type LogOption = (typeof LOG_OPTIONS)[number];

const VERSION = 1;
const MAX_BYTES = 64 * 1024;

export function settingsPath({ state }: Folders = culvertFolders()): string {
  return join(state, 'settings.json');
}

function allows({ values }: LogOption, value: unknown): boolean {
  return (values as readonly unknown[]).includes(value);
}

function parse(text: string): Record<string, unknown> {
  try {
    return { ...DEFAULT_LOG_SETTINGS, ...JSON.parse(text) };
  } catch {
    return {};
  }
}

/** With any fields that this release does not know, so that they survive a save. */
function readStored(path: string): LogSettings {
  const stats = attempt('read', path, () => statSync(path, { throwIfNoEntry: false }));
  if (!stats) return DEFAULT_LOG_SETTINGS;
  const isSound = stats.isFile() && stats.size <= MAX_BYTES;
  const stored = isSound ? parse(attempt('read', path, () => readFileSync(path, 'utf8'))) : {};
  if (stored.version === VERSION && LOG_OPTIONS.every((option) => allows(option, stored[option.field]))) {
    return stored as unknown as LogSettings;
  }
  const problem =
    Number(stored.version) > VERSION ? 'is from a later release; update Culvert' : 'is damaged; remove it';
  throw new CulvertError('STORAGE_FAILED', oneLine(`${path} ${problem}.`));
}

export function readLogSettings(path = settingsPath()): LogSettings {
  const { logLevel, logFile } = asOwner(() => readStored(path));
  return { logLevel, logFile };
}

export function saveLogSetting(option: LogOption, value: string, path = settingsPath()): void {
  if (!allows(option, value)) {
    const message = `${option.key} cannot be ${JSON.stringify(value)}; choose from ${option.values.join(', ')}.`;
    throw new CulvertError('USAGE', oneLine(message));
  }
  asOwner(() => {
    const settings = { version: VERSION, ...readStored(path), [option.field]: value };
    makeFolder(dirname(path));
    replaceFile(path, `${JSON.stringify(settings, null, 2)}\n`);
  });
}
