// Messages are shared with the command line, and name its commands and flags. Here they get the page's controls instead.

/** A message's words, and the page's. `…` stands for the rest of a quoted command. */
export const REWORDINGS: readonly (readonly [said: string, shown: string])[] = [
  // Rules
  ['use "culvert rule edit Default…"', 'choose its action under Rules'],
  ['list some with --apps', 'list some under Programs'],
  ['no --app was given', 'none was typed'],
  ['Add --children to cover them', 'Tick the box to cover them'],
  ['run "culvert rule edit …"', 'tick “Also all that they start” in that rule'],
  ['"culvert programs" lists', 'The list of programs shows'],
  ['"culvert programs" shows', 'the list of programs shows'],
  ['see "culvert rule list…"', 'see Rules'],

  // Proxies and chains
  ['see "culvert proxy list…"', 'see Proxies'],
  ['see "culvert chain list…"', 'see Chains'],
  ['use --force to block', 'press “Remove anyway” to block'],
  ['with "culvert proxy edit … --ask-password…"', 'under Proxies'],
  ['with "culvert proxy edit … --ca …" or --proxy-ca', 'under "Private CA"'],
  ['with "culvert proxy edit … --auth auto…"', 'under "Log in by"'],
  ['say so with "culvert proxy edit … --auth basic…"', 'set "Log in by" to Basic'],
  ['use "culvert proxy edit … --auth basic…"', 'set "Log in by" to Basic'],
  ['run "culvert set http-proxy-support on…" first, or use http://', 'allow those under Advanced, or use HTTP CONNECT'],
  ['Run "culvert set http-proxy-support on…"', 'Allow them under Advanced'],

  // Lists, options and profiles
  ['see "culvert list show…"', 'see Host lists'],
  ['"culvert list update…" tries', 'Update, under Host lists, tries'],
  ['"culvert set…" lists them', 'Name resolution and Advanced list them'],
  ['"culvert set…" can change that', 'Change that under Advanced'],
  ['Use "culvert set…" to turn on', 'Under Advanced, turn on'],
  ['after "culvert set proxy-loopback on…"', 'once proxy-loopback is on, under Advanced'],
  ['with "culvert set dns-resolver …" or --dns-resolver', 'under Name resolution'],
  ['with "culvert profile use NAME"', 'with Use, under Profiles'],
  ['see "culvert profile list"', 'see Profiles'],

  // The tunnel
  ['Start it with "culvert up"', 'Start it first'],
  ['Start one with "culvert up"', 'Start it first'],
  ['waits for "culvert up"', 'waits until it is started'],
  ['Run "culvert up" to see why', 'Start the tunnel without the service to see why'],
  ['only "culvert up" on Linux', 'only a tunnel for the whole computer, on Linux'],
  ['Waiting for "culvert unlock"', 'Waiting for the master password'],
  [', with "culvert down"', ''],
  ['"culvert down" lifts it', 'Stopping the tunnel lifts it'],
  ['"culvert down" opens', 'Stopping the tunnel opens'],
  ['"culvert down" pauses', 'Stop pauses'],
  ['"culvert down" stops', 'Stop ends'],
  ['until "culvert down"', 'until the tunnel is stopped'],
  ['Run `culvert down`, then', 'Stop the tunnel, then'],
  ['see "culvert logs"', 'see Output'],
  ['or use --kill-switch', 'or turn the kill switch on'],
  ['see "culvert loop"', 'answer the question about it'],
  [
    '"culvert loop apply" sends it direct, "culvert loop ignore" changes nothing, "culvert loop disable" turns detection off.',
    'It can be sent direct or ignored, or detection turned off.',
  ],
];

/** The fields of replies that hold sentences. Names, lists and commands to copy are in others, and stay as they are. */
const SENTENCE_FIELDS = new Set([
  ...['message', 'error', 'problem', 'detail', 'why', 'text', 'note', 'hint', 'reason'],
  ...['notes', 'warnings', 'lost'],
]);
const MAY_NAME_COMMAND = /culvert [a-z]| --[a-z]/;
/** A user's name in a command is quoted for the shell, and may hold a double quote. */
const REST_OF_COMMAND = String.raw`(?:'[^']*'|\\'|[^"'\\])*`;

const PATTERNS = REWORDINGS.map(([said, shown]) => {
  const source = said.replace(/[.*+?^${}()|[\]\\]/g, '\\$&').replaceAll('…', () => REST_OF_COMMAND);
  return [new RegExp(source, 'g'), shown] as const;
});

export function inPageWords(message: string): string {
  if (!MAY_NAME_COMMAND.test(message)) return message;
  return PATTERNS.reduce((text, [pattern, shown]) => text.replace(pattern, shown), message);
}

function reworded(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(reworded);
  return typeof value === 'string' ? inPageWords(value) : value;
}

/** Every reply passes through here, so no part of the page rewords anything itself. */
export function parseReply<Reply>(json: string): Reply {
  const revive = (key: string, value: unknown): unknown => (SENTENCE_FIELDS.has(key) ? reworded(value) : value);
  return JSON.parse(json, MAY_NAME_COMMAND.test(json) ? revive : undefined) as Reply;
}
