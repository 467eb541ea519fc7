import { type Command, Option } from 'commander';
import { readAuthorityFile } from '../../../owner/authority-file.ts';
import { PROTOCOL_NAMES, proxyAddress, quote } from '../../../profile/describe.ts';
import { findProxy, proxiesFinder } from '../../../profile/edits/find.ts';
import { given, refuse } from '../../../profile/edits/input.ts';
import { addProxy, editProxy, type ProxyChange, removeProxies } from '../../../profile/edits/proxies.ts';
import { defaultRuleOf, setDefaultAction } from '../../../profile/edits/rules.ts';
import { usersOfProxies } from '../../../profile/edits/uses.ts';
import { AUTH_SCHEMES, type Profile, type Proxy } from '../../../profile/model.ts';
import type { ProxyType } from '../../../profile/proxy-entry.ts';
import { describeSource } from '../../../profile/source.ts';
import { asksForChange, blockedRules, reportBlockedRules, reportDefault, requireChange, save } from '../../change.ts';
import { type EditFlags, examples, profileCommand, wholeNumber } from '../../edit-options.ts';
import { readProfile } from '../../open-profile.ts';
import { countProxies, printJson, printTable, result, say } from '../../output.ts';
import { askSecret, canAsk, confirm } from '../../prompt.ts';
import { readTypedProxy } from '../../typed-proxy.ts';
import { registerProxyImport, typeOption } from './import.ts';
import { registerProxyTest } from './test.ts';

interface ProxyFlags extends EditFlags, Pick<Proxy, 'label' | 'appearAsBrowser' | 'userAgent'> {
  readonly sendName?: boolean;
  readonly auth?: ProxyChange['auth'];
  readonly default?: boolean;
  readonly user?: string;
  readonly askPassword?: boolean;
  readonly url?: string;
  readonly type?: ProxyType;
  readonly host?: string;
  readonly port?: number;
  readonly login?: boolean;
  readonly spares?: boolean;
  /** A file, or false for --no-ca. */
  readonly ca?: string | false;
}

const HELP = `
A URL is SCHEME://[USER[:PASSWORD]@]HOST:PORT. The schemes are socks5, socks4, socks4a,
http (CONNECT), https (CONNECT inside TLS) and http-plain (no CONNECT).
HOST:PORT, HOST:PORT:USER:PASSWORD and USER:PASSWORD@HOST:PORT are read too, and #Label after any.
A PAC file is pac+http://…, pac+https://… or pac+file:///…; its login is for the proxies that it names.
A domain goes with the user: --user 'DOMAIN\\ann', or DOMAIN%5Cann in a URL.
To keep a password out of your shell's history, use --ask-password or CULVERT_PROXY_PASSWORD.
Name a proxy by its id, its label or HOST:PORT.
${examples(
  'proxy add socks5://192.0.2.2:1080 --default',
  'proxy add http://ann@proxy.example:8080 --ask-password --label Office',
  'proxy edit Office --port 3128',
  'proxy remove 101',
)}`;

function title(proxy: Proxy): string {
  return `proxy ${proxy.id}, ${PROTOCOL_NAMES[proxy.protocol]} ${proxyAddress(proxy)}`;
}

/** Names each field, so that no secret that a proxy holds can be printed. */
function asJson(profile: Profile, proxy: Proxy): object {
  const { id, protocol, host, port, login } = proxy;
  const action = defaultRuleOf(profile.rules)?.action;
  return {
    id,
    label: proxy.label ?? null,
    protocol,
    host,
    port,
    script: proxy.script ? describeSource(proxy.script) : null,
    auth: proxy.auth ?? 'auto',
    username: login?.username ?? null,
    hasPassword: login !== undefined && login.password !== '',
    appearAsBrowser: proxy.appearAsBrowser ?? false,
    sendsName: proxy.sendsName ?? false,
    spares: proxy.spares ?? true,
    userAgent: proxy.userAgent ?? null,
    hasCa: proxy.ca !== undefined,
    isDefault: action?.kind === 'proxy' && action.id === id,
  };
}

async function askPassword(): Promise<string> {
  const password = await askSecret('Proxy password:');
  return password ?? refuse('There is no terminal to ask for the password on; set CULVERT_PROXY_PASSWORD.');
}

async function readLogin(flags: ProxyFlags, url?: Proxy): Promise<ProxyChange['login']> {
  if (flags.login === false) return null;
  const username = flags.user ?? url?.login?.username;
  const fromEnvironment = process.env.CULVERT_PROXY_PASSWORD || undefined;
  if (flags.askPassword) return { username, password: fromEnvironment ?? (await askPassword()) };
  if (username === undefined) return undefined;
  // SOCKS4 has a user name and no password.
  const password = url?.login?.password || (url?.protocol.startsWith('socks4') ? '' : fromEnvironment);
  return { username, password };
}

async function readChange(flags: ProxyFlags, url?: Proxy): Promise<ProxyChange> {
  const { host, port } = url ?? flags;
  const { label = url?.label, auth, appearAsBrowser, sendName: sendsName, spares, userAgent } = flags;
  const ca = typeof flags.ca === 'string' ? readAuthorityFile(flags.ca) : flags.ca === false ? '' : undefined;
  const login = await readLogin(flags, url);
  const { protocol, script } = url ?? {};
  return given({ protocol, host, port, script, label, auth, appearAsBrowser, sendsName, spares, userAgent, ca, login });
}

function asDefault(profile: Profile, id: number): Profile {
  return setDefaultAction(profile, { kind: 'proxy', id });
}

async function offerAsDefault(proxy: Proxy, flags: ProxyFlags): Promise<void> {
  if (!canAsk())
    return say(`No rule uses it yet. To make it the default: "culvert rule edit Default --action proxy:${proxy.id}"`);
  if (!(await confirm('Send through it everything that no other rule takes?', true))) return;
  reportDefault((await save(flags, (profile) => asDefault(profile, proxy.id))).after);
}

async function add(text: string, flags: ProxyFlags): Promise<void> {
  const url = await readTypedProxy(text, 0, flags.type);
  const fields = { protocol: url.protocol, host: url.host, port: url.port, ...(await readChange(flags, url)) };
  const { after } = await save(flags, (profile) => {
    const added = addProxy(profile, fields);
    return flags.default ? asDefault(added, added.proxies.at(-1)!.id) : added;
  });
  const proxy = after.proxies.at(-1)!;
  if (flags.json) return printJson(asJson(after, proxy));
  say(`Added ${title(proxy)}.`);
  if (flags.default) reportDefault(after);
  // A plain HTTP proxy would fail everything that is not HTTP.
  const suitsDefault = after.proxies.length === 1 && proxy.protocol !== 'http-plain';
  if (flags.default === undefined && suitsDefault) await offerAsDefault(proxy, flags);
}

function describeLogin({ login }: Proxy): string {
  if (!login) return '-';
  if (login.password === null && !login.sealed) return `${login.username} (password must be typed again)`;
  return login.password === '' ? login.username : `${login.username}:***`;
}

async function list(flags: EditFlags): Promise<void> {
  const profile = await readProfile(flags.profile);
  if (flags.json) return printJson(profile.proxies.map((proxy) => asJson(profile, proxy)));
  if (profile.proxies.length === 0)
    return say('There are no proxies. Add one with "culvert proxy add socks5://HOST:PORT".');
  const usersOf = usersOfProxies(profile);
  const rows = profile.proxies.map((proxy) => [
    String(proxy.id),
    proxy.label ?? '-',
    PROTOCOL_NAMES[proxy.protocol],
    proxyAddress(proxy),
    describeLogin(proxy),
    usersOf(proxy.id) || '-',
  ]);
  printTable(['ID', 'LABEL', 'PROTOCOL', 'ADDRESS', 'LOGIN', 'USED BY'], rows);
}

async function edit(reference: string, typed: ProxyFlags): Promise<void> {
  const isOnlyPassword = !asksForChange(typed) && Boolean(process.env.CULVERT_PROXY_PASSWORD);
  const flags = isOnlyPassword ? { ...typed, askPassword: true } : typed;
  requireChange(flags, 'proxy');
  const change = await readChange(flags, flags.url === undefined ? undefined : await readTypedProxy(flags.url, 0));
  const { before, after } = await save(flags, (profile) => {
    const edited = editProxy(profile, reference, change);
    return flags.default ? asDefault(edited, findProxy(profile, reference).id) : edited;
  });
  const proxy = findProxy(after, findProxy(before, reference).id);
  say(`Changed ${title(proxy)}.`);
  result(asJson(after, proxy));
  if (flags.default) reportDefault(after);
}

async function remove(reference: string, flags: EditFlags & { force?: boolean }): Promise<void> {
  const idsIn = (profile: Profile): Set<number> => new Set(proxiesFinder(profile)(reference).map(({ id }) => id));
  const change = await save(flags, (profile) => removeProxies(profile, idsIn(profile), flags));
  const removed = proxiesFinder(change.before)(reference);
  say(`Removed ${removed.length === 1 ? title(removed[0]!) : countProxies(removed.length)}.`);
  change.before.chains.forEach(({ name, hops }, index) => {
    const lost = hops.length - change.after.chains[index]!.hops.length;
    if (lost > 0) say(`Chain ${quote(name)} lost ${removed.length === 1 ? 'that hop' : `${lost} of its hops`}.`);
  });
  reportBlockedRules(change);
  result({ removed: removed.map(({ id }) => id), blockedRules: blockedRules(change) });
}

function addProxyOptions(command: Command): Command {
  return command
    .option('--default', 'send through it whatever no other rule takes')
    .option('--label <text>', 'a name for it')
    .option('--user <name>', 'the user name to log in with')
    .option('--ask-password', 'ask for the password, unless CULVERT_PROXY_PASSWORD has it')
    .addOption(new Option('--auth <scheme>', 'HTTP proxies: how to log in').choices(['auto', ...AUTH_SCHEMES]))
    .option('--send-name', "ask it for the host's name, where that is known, even under local DNS")
    .option('--spares', 'keep a few connections to it ready while it is in use, as for a new proxy')
    .option('--no-spares', 'connect to it only on need, as when it charges by the connection')
    .option('--appear-as-browser', "HTTP proxies: send a web browser's headers")
    .option('--user-agent <text>', 'HTTP proxies: the User-Agent to send')
    .option('--ca <file>', "https proxies: trust this certificate authority in place of the system's")
    .addHelpText('after', HELP);
}

export function registerProxy(program: Command): void {
  const proxy = program.command('proxy').description("manage a profile's proxies").addHelpText('after', HELP);

  addProxyOptions(profileCommand(proxy, 'add <url>', 'add a proxy'))
    .addOption(typeOption())
    .option('--no-default', 'do not offer the first proxy as the default')
    .option('--json', 'print the new proxy as JSON')
    .action(add);

  registerProxyImport(proxy);

  profileCommand(proxy, 'list', 'list the proxies')
    .option('--json', 'print them as JSON, without passwords')
    .action(list);

  addProxyOptions(profileCommand(proxy, 'edit <proxy>', 'change a proxy; what is not given stays'))
    .option('--no-ca', "trust the system's certificate authorities again")
    .option('--no-send-name', 'ask it for the address that the program has resolved')
    .option('--no-appear-as-browser', 'send only the headers that are needed')
    .addOption(new Option('--url <url>', 'a new protocol, host and port, and login if it has one'))
    .addOption(new Option('--host <host>', 'a new name or address').conflicts('url'))
    .addOption(new Option('--port <port>', 'a new port').argParser(wholeNumber).conflicts('url'))
    .addOption(new Option('--no-login', 'forget the user name and password').conflicts(['user', 'askPassword']))
    .action(edit);

  registerProxyTest(proxy);

  profileCommand(proxy, 'remove <proxy>', 'remove a proxy that is not in use, or several: FIRST-LAST, all')
    .option('--force', 'even if in use: chains lose the hop, and rules left with no proxy block')
    .action(remove);
}
