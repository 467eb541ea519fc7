import { z } from 'zod';
import { CulvertError } from '../../../errors.ts';
import { surveyDumps } from '../../../monitor/dump-survey.ts';
import { FILE_LEVELS, SCREEN_LEVELS, type LogSettings } from '../../../monitor/levels.ts';
import { LOG_OPTIONS, readLogSettings, saveLogSetting } from '../../../owner/log-settings.ts';
import { exists, makeFolder } from '../../../profile/store-files.ts';
import { openOnDesktop } from '../../browser.ts';
import { route, type PageContext, type PageRoute } from '../context.ts';
import { pathOf, PLACES } from '../places.ts';
import type { LogsReply, OpenReply, OpenRequest } from '../wire.ts';

let isOpening = false;

function showLogs(): LogsReply {
  return { ...readLogSettings(), folder: pathOf('logs'), dumpsWarning: surveyDumps(pathOf('dumps')) };
}

function setLevels(_: PageContext, levels: Partial<LogSettings>): LogsReply {
  for (const option of LOG_OPTIONS) {
    const level = levels[option.field];
    if (level) saveLogSetting(option, level);
  }
  return showLogs();
}

async function open(_: PageContext, { place }: OpenRequest): Promise<OpenReply> {
  const path = pathOf(place);
  if (place !== 'logFile') makeFolder(path);
  else if (!exists(path)) throw new CulvertError('NOT_FOUND', 'No log file has been written yet.');
  if (isOpening) throw new CulvertError('TOO_MANY_ATTEMPTS', 'Something is being opened; wait for it.');
  isOpening = true;
  return { path, opened: await openOnDesktop(path).finally(() => (isOpening = false)) };
}

const levels = z.object({ logLevel: z.enum(SCREEN_LEVELS), logFile: z.enum(FILE_LEVELS) }).partial();

export const FILE_ROUTES: readonly PageRoute[] = [
  { method: 'GET', path: '/api/logs', handle: showLogs },
  route('POST', '/api/logs', levels, setLevels),
  route('POST', '/api/open', z.object({ place: z.enum(PLACES) }), open),
];
