const SCHEME = /^(?:--[\w-]+=)?[a-z][\w+.-]*:\/\//i;

/** Hides the password of anything shaped like a proxy URL, however malformed: from the first colon to the last `@`. */
export function maskPassword(argument: string): string {
  const scheme = SCHEME.exec(argument)?.[0] ?? '';
  const [start, end] = [argument.indexOf(':', scheme.length), argument.lastIndexOf('@')];
  return start >= 0 && start < end ? `${argument.slice(0, start)}:***${argument.slice(end)}` : argument;
}

/** Hides the passwords in `text` wherever it quotes the command line. */
export function maskQuotedArguments(text: string): string {
  const quotable = process.argv.slice(2).flatMap((argument) => [argument, argument.replace(/^--[\w-]+=/, '')]);
  return quotable.reduce((masked, argument) => masked.replaceAll(argument, () => maskPassword(argument)), text);
}

/** Any user can list a process's arguments. Setting the title overwrites them. */
export function hidePasswordsFromProcessList(): void {
  const args = process.argv.slice(2);
  const masked = args.map(maskPassword);
  if (masked.some((argument, index) => argument !== args[index])) process.title = ['culvert', ...masked].join(' ');
}
