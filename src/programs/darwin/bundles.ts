import { statSync } from 'node:fs';
import { basename } from 'node:path';
import type { Commands } from '../../os/darwin/commands.ts';

const MAX_CACHED = 1024;
const MAX_PLIST_BYTES = 4 << 20;

/** The bundles that executables lie in. */
export class Bundles {
  private readonly commands: Commands;
  private readonly identifiers = new Map<string, string>();

  constructor(commands: Commands) {
    this.commands = commands;
  }

  /** The outermost bundle and the innermost, so that a rule for an application also takes its helpers. */
  around(executable: string): string[] {
    const all = [...executable.matchAll(/\.(app|appex|xpc)(?=\/)/g)].map((match) =>
      executable.slice(0, match.index + match[0].length),
    );
    return all.length > 2 ? [all[0]!, all.at(-1)!] : all;
  }

  /** Such as `Safari.app`, `Safari` and `com.apple.Safari`. */
  namesOf(bundle: string): string[] {
    const folder = basename(bundle);
    return [folder, folder.replace(/\.\w+$/, ''), this.identifier(`${bundle}/Contents/Info.plist`)].filter(Boolean);
  }

  private identifier(plist: string): string {
    const version = versionOf(plist);
    if (version === null) return '';
    const key = `${version} ${plist}`;
    const known = this.identifiers.get(key);
    if (known !== undefined) return known;
    // The file may be binary. The `raw` format would need macOS 12.
    const xml = this.commands.readNow('plutil', ['-extract', 'CFBundleIdentifier', 'xml1', '-o', '-', plist]);
    if (xml === null) return '';
    const identifier = /<string>([\w.-]{1,255})<\/string>/.exec(xml)?.[1] ?? '';
    if (this.identifiers.size >= MAX_CACHED) this.identifiers.clear();
    this.identifiers.set(key, identifier);
    return identifier;
  }
}

/** Null for anything but a file of a sensible size: reading a pipe would hold up every connection. */
function versionOf(path: string): string | null {
  try {
    const stats = statSync(path);
    return stats.isFile() && stats.size <= MAX_PLIST_BYTES ? `${stats.ino} ${stats.mtimeMs}` : null;
  } catch {
    return null;
  }
}
