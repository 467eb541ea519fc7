// The names that users know Flatpak, Snap and AppImage programs by.

import { basename } from 'node:path';
import type { Program } from '../program.ts';
import { alsoKnownAs, provenAs } from '../program-names.ts';
import type { Procfs } from './procfs.ts';

const SNAP_FOLDER = /^(?:\/var\/lib\/snapd)?\/snap\/(?!core\d*\/|snapd\/)([^/]+)\/[^/]+\//;
const APPIMAGE_MOUNT = /^.*?\/\.mount_[^/]+/;
/** As in com.spotify.Client and org.telegram.desktop. */
const SAYS_NOTHING = /^(app|application|client|desktop)$/i;

function flatpakNames(id: string): string[] {
  return [id, id.split('.').findLast((part) => !SAYS_NOTHING.test(part)) ?? id];
}

/** Obsidian-1.5.3-x86_64.AppImage is also Obsidian. */
function appImageNames(path: string): string[] {
  const stem = basename(path).replace(/\.appimage$/i, '');
  return [basename(path), stem, stem.replace(/[-_ .](v?\d|x86|x64|amd64|arm64|aarch64|linux).*/i, '')];
}

export function withPackageNames(program: Program, procfs: Procfs): Program {
  const { pid, paths } = program;
  const environment = procfs.text(`${pid}/environ`);
  const variable = (name: string): string | undefined => {
    const at = `\0${environment}`.indexOf(`\0${name}=`);
    return at < 0 ? undefined : environment.slice(at + name.length + 1).split('\0', 1)[0] || undefined;
  };
  // The variables pass on to the computer's own programs too, such as a browser that opens a link.
  const runsFrom = (folder: string | undefined): boolean =>
    !folder || paths.some((path) => path.startsWith(`${folder}/`));
  const executable = program.proven?.paths[0] ?? '';

  // Chromium writes its title over its environment.
  const scope = executable.startsWith('/app/') ? procfs.text(`${pid}/cgroup`) : '';
  const flatpak =
    variable('FLATPAK_ID') ?? /app-flatpak-([\w.\\-]+)-\d+\.scope/.exec(scope)?.[1]?.replaceAll('\\x2d', '-');
  if (flatpak) return alsoKnownAs(program, flatpakNames(flatpak));

  const snap = SNAP_FOLDER.exec(executable)?.[1];
  if (snap) return provenAs(program, [snap], [`/snap/bin/${snap}`]);
  const claimedSnap = variable('SNAP_NAME');
  if (claimedSnap && runsFrom(variable('SNAP')))
    return alsoKnownAs(program, [claimedSnap], [`/snap/bin/${claimedSnap}`]);

  const image = variable('APPIMAGE');
  if (image && runsFrom(variable('APPDIR'))) return alsoKnownAs(program, appImageNames(image), [image]);
  const mount = APPIMAGE_MOUNT.exec(executable)?.[0];
  const line = mount && procfs.lineOf(`${pid}/mountinfo`, (each) => each.includes(` ${mount} `));
  const source = line && / - \S+ (\S+)/.exec(line)?.[1]?.replaceAll('\\040', ' ');
  return source ? alsoKnownAs(program, appImageNames(source)) : program;
}
