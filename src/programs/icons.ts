// The pictures of installed programs, as `data:` URLs. A browser runs no script in an image, so an SVG file is safe there.

import { readdir, readFile, stat } from 'node:fs/promises';
import { isAbsolute, join } from 'node:path';

const MAX_ICON_BYTES = 256 * 1024;
const MAX_BUNDLE_FILE_BYTES = 8 << 20;
const MAX_TOTAL_LENGTH = 16 << 20;
/** The nearest to a row's picture first. */
const SIZES = ['48', '64', '32', 'scalable', '96', '128', '256', '512', '24'];
/** Every application installs into this theme. Others are searched for what only they have. */
const BASE_THEME = 'hicolor';
const PNG_SIGNATURE = Buffer.from('89504e470d0a1a0a', 'hex');
/** The entries of an `.icns` file that may hold a PNG, of 64, 32, 128 and 256 pixels. */
const ICNS_TYPES = ['ic12', 'ic11', 'ic07', 'ic13', 'ic08'];
const ICNS_HEADER_BYTES = 8;

const namesIn = (folder: string): Promise<string[]> => readdir(folder).catch(() => []);

/** Null for anything but a file of a sensible size: a pipe would never end. */
async function readSmall(path: string, maxBytes: number): Promise<Buffer | null> {
  const stats = await stat(path).catch(() => null);
  return stats?.isFile() && stats.size <= maxBytes ? readFile(path).catch(() => null) : null;
}

/** By content, so that an entry cannot have another kind of file handed out. */
function asDataUrl(bytes: Buffer | null | undefined): string | null {
  if (!bytes || bytes.length > MAX_ICON_BYTES) return null;
  const isPng = bytes.subarray(0, PNG_SIGNATURE.length).equals(PNG_SIGNATURE);
  const isSvg = /^\s*<(\?xml|!|svg)/.test(bytes.toString('utf8', 0, 100)) && bytes.includes('<svg');
  return isPng || isSvg ? `data:image/${isPng ? 'png' : 'svg+xml'};base64,${bytes.toString('base64')}` : null;
}

/** Each icon's files by its name, the fittest first. Themes lay their folders out in one of two ways. */
async function indexThemes(dataFolders: readonly string[]): Promise<Map<string, string[]>> {
  const roots = dataFolders.map((folder) => join(folder, 'icons'));
  const themes = new Set([BASE_THEME, ...(await Promise.all(roots.map(namesIn))).flat()]);
  const layouts = SIZES.flatMap((size) => [
    size === 'scalable' ? `${size}/apps` : `${size}x${size}/apps`,
    `apps/${size}`,
  ]);
  const [base, ...others] = Array.from(themes, (theme) =>
    layouts.flatMap((layout) => roots.map((root) => join(root, theme, layout))),
  );
  const folders = [...base!, ...dataFolders.map((folder) => join(folder, 'pixmaps')), ...others.flat()];
  const index = new Map<string, string[]>();
  for (const [at, files] of (await Promise.all(folders.map(namesIn))).entries()) {
    for (const file of files) {
      const name = withoutEnding(file);
      if (name !== file) index.set(name, [...(index.get(name) ?? []), join(folders[at]!, file)]);
    }
  }
  return index;
}

function withoutEnding(file: string): string {
  return file.replace(/\.(png|svg)$/, '');
}

/** After its header, each entry of the file is a type of four letters, its whole length, and its data. */
function pictureInIcns(bytes: Buffer): string | null {
  const entries = new Map<string, Buffer>();
  for (let at = ICNS_HEADER_BYTES; at + ICNS_HEADER_BYTES <= bytes.length;) {
    const end = at + Math.max(bytes.readUInt32BE(at + 4), ICNS_HEADER_BYTES);
    const type = bytes.toString('latin1', at, at + 4);
    if (ICNS_TYPES.includes(type)) entries.set(type, bytes.subarray(at + ICNS_HEADER_BYTES, end));
    at = end;
  }
  return ICNS_TYPES.map((type) => asDataUrl(entries.get(type))).find(Boolean) ?? null;
}

/** A binary property list is not read: Xcode's usual name stands in. */
async function pictureOfBundle(bundle: string): Promise<string | null> {
  const plist = await readSmall(join(bundle, 'Contents/Info.plist'), MAX_BUNDLE_FILE_BYTES);
  const [, name = 'AppIcon'] = /<key>CFBundleIconFile<\/key>\s*<string>([^</]+?)(?:\.icns)?</.exec(String(plist)) ?? [];
  const icns = await readSmall(join(bundle, 'Contents/Resources', `${name}.icns`), MAX_BUNDLE_FILE_BYTES);
  return icns && pictureInIcns(icns);
}

async function firstPicture(paths: readonly string[]): Promise<string | null> {
  for (const path of paths) {
    const picture = asDataUrl(await readSmall(path, MAX_ICON_BYTES));
    if (picture) return picture;
  }
  return null;
}

/** Leaves out an icon that cannot be found or shown, and all past 16 MiB. */
export async function readIcons(icons: Iterable<string>, dataFolders: readonly string[]): Promise<Map<string, string>> {
  const index = await indexThemes(dataFolders);
  const pictures = new Map<string, string>();
  let total = 0;
  for (const icon of new Set(icons)) {
    const files = isAbsolute(icon) ? [icon] : (index.get(withoutEnding(icon)) ?? []);
    const isBundle = isAbsolute(icon) && icon.endsWith('.app');
    const picture = await (isBundle ? pictureOfBundle(icon) : firstPicture(files));
    total += picture?.length ?? 0;
    if (total > MAX_TOTAL_LENGTH) break;
    if (picture) pictures.set(icon, picture);
  }
  return pictures;
}
