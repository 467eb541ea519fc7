import { realpathSync } from 'node:fs';
import { unlessFails } from '../../../errors.ts';
import { findCommand } from '../../../os/commands.ts';
import { ownCommand } from '../../../own-command.ts';
import { folderVariables } from '../../../service/index.ts';
import { shellWord } from '../../../suggestions.ts';

/** npx and npm's scripts lend a PATH that a terminal does not have. */
function isOnPath(): boolean {
  const found = findCommand('culvert');
  if (!found || found.includes('/node_modules/.bin/')) return false;
  return unlessFails(() => realpathSync(found) === realpathSync(process.argv[1]!)) === true;
}

/** The words, behind an `env` if the owner's folders are not the usual ones. */
export function withOwnersFolders(words: readonly string[]): string[] {
  const variables = Object.entries(folderVariables()).map(([name, path]) => `${name}=${path}`);
  return [...(variables.length > 0 ? ['env', ...variables] : []), ...words];
}

/** For a terminal. It has no sudo, which would not find a Node from nvm: the command asks for root itself. */
export function typedCommand(args: readonly string[]): string {
  return withOwnersFolders(isOnPath() ? ['culvert', ...args] : ownCommand(args))
    .map(shellWord)
    .join(' ');
}
