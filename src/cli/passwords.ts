const SCHEME = /^(?:--[\w-]+=)?[a-z][\w+.-]*:\/\//i;
const IPV6_ADDRESSES = /^[\da-f:*/;, -]+$/i;
const PLAIN_PLACE = /^(\[[^\]]*\]|[^:@]*):\d+\/?(#[^@:]*)?$/;

/**
 * Hides the password of anything shaped like a proxy, however malformed: from the first colon to the last `@`, or to
 * the end where the password may come last, as in HOST:PORT:USER:PASSWORD.
 */
export function maskPassword(argument: string): string {
  const scheme = SCHEME.exec(argument)?.[0] ?? '';
  const [start, end] = [argument.indexOf(':', scheme.length), argument.lastIndexOf('@')];
  const rest = argument.slice(scheme.length).replace(/^--[\w-]+=/, '');
  const beginsWithPlace = /^(\[[^\]]*\]|[^:@]+):\d+[:@][^:]*:./.test(rest);
  const endsWithPlace = /^[^:]+:.+:(\[[^\]]*\]|[^:@]+):\d+(#.*)?$/.test(rest);
  const isVendorForm = (beginsWithPlace || endsWithPlace) && !PLAIN_PLACE.test(rest) && !IPV6_ADDRESSES.test(rest);
  if (isVendorForm) return `${argument.slice(0, start)}:***`;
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
