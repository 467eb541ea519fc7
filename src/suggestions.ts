// The commands that messages suggest. Each stands in double quotes, with capitals for what the user must fill in.

const ON_A_PROFILE = /"(culvert (?:proxy|chain|rule|list|set|check|profile encrypt)\b(?:'[^']*'|\\'|[^"'\\])*)"/g;

/** So that a shell passes it on as it is. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Without this, a command that is suggested for one profile would change the active one. */
export function aimSuggestions(message: string, profile: string | undefined): string {
  if (profile === undefined) return message;
  return message.replace(ON_A_PROFILE, (whole, command: string) =>
    /--help$| --profile /.test(command) ? whole : `"${command} --profile ${shellWord(profile)}"`,
  );
}
