// Under --proxy there is no profile, so a suggested edit would change one that the tunnel does not follow.

const FLAGS_FOR_EDITS: readonly (readonly [edit: string, flag: string])[] = [
  ['"culvert proxy edit PROXY --auth auto"', '--proxy-auth auto'],
  ['"culvert proxy edit PROXY --auth basic"', '--proxy-auth basic'],
  ['"culvert proxy edit PROXY --ca FILE" or --proxy-ca', '--proxy-ca FILE'],
  ['"culvert proxy edit PROXY --ask-password"', '--proxy or CULVERT_PROXY_PASSWORD at the next start'],
  ['"culvert set dns-resolver HOST" or --dns-resolver', '--dns-resolver HOST'],
];

export function suggestFlags(message: string): string {
  return FLAGS_FOR_EDITS.reduce((text, [edit, flag]) => text.replaceAll(edit, flag), message);
}
