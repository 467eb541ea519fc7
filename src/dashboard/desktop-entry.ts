// Culvert in the desktop's menu of applications, by freedesktop.org's Desktop Entry Specification.

import { existsSync, readFileSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { CulvertError, unlessFails } from '../errors.ts';
import { ownCommand } from '../own-command.ts';
import { ownersHomeIfAny } from '../owner/folders.ts';
import { readNote, writeNote } from '../owner/notes.ts';
import { packageFile } from '../package-files.ts';
import { makeFolder, removeFile, replaceFile } from '../profile/store-files.ts';
import { withOwnersFolders } from './server/power/typed-command.ts';
import type { PowerSetting } from './server/power/wire.ts';

function places(): { entry: string; icon: string } | null {
  const [chosen, home] = [process.env.XDG_DATA_HOME ?? '', ownersHomeIfAny()];
  const data = isAbsolute(chosen) ? chosen : home && join(home, '.local/share');
  if (!data) return null;
  return {
    entry: join(data, 'applications/culvert.desktop'),
    icon: join(data, 'icons/hicolor/scalable/apps/culvert.svg'),
  };
}

/** The escapes of every value. They come on top of an argument's own. */
function value(text: string): string {
  if (!/\p{Cc}/u.test(text)) return text.replaceAll('\\', '\\\\');
  throw new CulvertError('USAGE', 'A desktop entry cannot hold a path with a control character. Use another folder.');
}

function argument(word: string): string {
  const quoted = /^[\w@+=:,./-]+$/.test(word) ? word : `"${word.replace(/["`$\\]/g, '\\$&')}"`;
  return quoted.replaceAll('%', '%%');
}

/** TryExec hides the entry once Culvert is uninstalled. */
function entryText(icon: string): string {
  const command = withOwnersFolders(ownCommand(['ui']));
  return `[Desktop Entry]
Type=Application
Name=Culvert
GenericName=Proxy client
Comment=Send programs' connections through proxies
Keywords=proxy;socks;tunnel;proxifier;
Categories=Network;
Icon=${value(icon)}
TryExec=${value(process.argv[1]!)}
Exec=${value(command.map(argument).join(' '))}
Terminal=false
StartupNotify=false
`;
}

export function desktopEntrySetting(): PowerSetting {
  if (process.platform !== 'linux') {
    return { on: false, obstacle: 'There is none for macOS. Open this page with "culvert ui".' };
  }
  const entry = places()?.entry;
  return entry ? { on: existsSync(entry), obstacle: null } : { on: false, obstacle: 'You have no home folder.' };
}

export function setDesktopEntry(on: boolean): void {
  const { entry, icon } = places()!;
  if (on) {
    const text = entryText(icon);
    for (const path of [icon, entry]) makeFolder(dirname(path));
    replaceFile(icon, readFileSync(packageFile('dist/ui/icon.svg')));
    replaceFile(entry, text);
  } else {
    [entry, icon].forEach(removeFile);
  }
  writeNote('desktop-entry', 'offered');
}

/** An entry for another copy of Culvert, as after a change of version under nvm. */
function isStale(entry: string): boolean {
  const script = /^TryExec=(.*)$/m.exec(readFileSync(entry, 'utf8'))?.[1];
  return script !== undefined && script !== value(process.argv[1]!);
}

/**
 * Adds the entry at the first use on a desktop, and then says true. One that was removed stays away. A CULVERT_HOME
 * asks that nothing be written elsewhere.
 */
export function offerDesktopEntry(): boolean {
  const { CULVERT_HOME, DISPLAY, WAYLAND_DISPLAY } = process.env;
  const { on, obstacle } = desktopEntrySetting();
  if (obstacle || CULVERT_HOME || !(DISPLAY || WAYLAND_DISPLAY)) return false;
  const added = unlessFails(() => {
    if (on ? !isStale(places()!.entry) : readNote('desktop-entry') !== null) return false;
    setDesktopEntry(true);
    return !on;
  });
  return added === true;
}
