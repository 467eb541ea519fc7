// The owner's files and folders that the page can have opened. It names one of these, and never a path.

import { join } from 'node:path';
import { DUMPS_FOLDER } from '../../monitor/dump-survey.ts';
import { culvertFolders } from '../../owner/folders.ts';

export const PLACES = ['logFile', 'logs', 'dumps', 'profiles', 'exports'] as const;
export type Place = (typeof PLACES)[number];

export function pathOf(place: Place): string {
  const { logs, profiles, state } = culvertFolders();
  const [logFile, dumps, exports] = [join(logs, 'culvert.log'), join(logs, DUMPS_FOLDER), join(state, 'exports')];
  return { logFile, logs, dumps, profiles, exports }[place];
}
