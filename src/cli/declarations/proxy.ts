import { type Command, Option } from 'commander';
import type * as Implementation from '../commands/proxy/index.ts';
import { examples, profileCommand, wholeNumber } from '../edit-options.ts';

const load = (): Promise<typeof Implementation> => import('../commands/proxy/index.ts');

const HELP = `
A URL is SCHEME://[USER[:PASSWORD]@]HOST:PORT. The schemes are socks5, socks4, socks4a,
http (CONNECT), https (CONNECT inside TLS) and http-plain (no CONNECT).
To keep a password out of your shell's history, use --ask-password or CULVERT_PROXY_PASSWORD.
Name a proxy by its id, its label or HOST:PORT.
${examples(
  'proxy add socks5://192.0.2.2:1080 --default',
  'proxy add http://ann@proxy.example:8080 --ask-password --label Office',
  'proxy edit Office --port 3128',
  'proxy remove 101',
)}`;

const TEST_HELP = `
With no proxy named, it tests the default one. The exit status is 1 if a step fails.
${examples('proxy test Office --target example.com:443', 'proxy test socks5://192.0.2.2:1080 --json')}`;

function addProxyOptions(command: Command): Command {
  return command
    .option('--default', 'send through it whatever no other rule takes')
    .option('--label <text>', 'a name for it')
    .option('--user <name>', 'the user name to log in with')
    .option('--ask-password', 'ask for the password, unless CULVERT_PROXY_PASSWORD has it')
    .option('--appear-as-browser', "HTTP proxies: send a web browser's headers")
    .option('--user-agent <text>', 'HTTP proxies: the User-Agent to send')
    .option('--ca <file>', "https proxies: trust this certificate authority in place of the system's")
    .addHelpText('after', HELP);
}

export function registerProxy(program: Command): void {
  const proxy = program.command('proxy').description("manage a profile's proxies").addHelpText('after', HELP);

  addProxyOptions(profileCommand(proxy, 'add <url>', 'add a proxy'))
    .option('--no-default', 'do not offer the first proxy as the default')
    .option('--json', 'print the new proxy as JSON')
    .action(async (url, flags) => (await load()).add(url, flags));

  profileCommand(proxy, 'list', 'list the proxies')
    .option('--json', 'print them as JSON, without passwords')
    .action(async (flags) => (await load()).list(flags));

  addProxyOptions(profileCommand(proxy, 'edit <proxy>', 'change a proxy; what is not given stays'))
    .option('--no-ca', "trust the system's certificate authorities again")
    .option('--no-appear-as-browser', 'send only the headers that are needed')
    .addOption(new Option('--url <url>', 'a new protocol, host and port, and login if it has one'))
    .addOption(new Option('--host <host>', 'a new name or address').conflicts('url'))
    .addOption(new Option('--port <port>', 'a new port').argParser(wholeNumber).conflicts('url'))
    .addOption(new Option('--no-login', 'forget the user name and password').conflicts(['user', 'askPassword']))
    .action(async (reference, flags) => (await load()).edit(reference, flags));

  profileCommand(proxy, 'test [proxy]', 'test a proxy of the profile, or a URL, step by step')
    .option('--target <host:port>', 'what to connect to through it; without this, that step is left out')
    .option('--json', 'print the steps as JSON')
    .addHelpText('after', TEST_HELP)
    .action(async (reference, flags) => (await import('../commands/proxy/test.ts')).testProxy(reference, flags));

  profileCommand(proxy, 'remove <proxy>', 'remove a proxy that is not in use')
    .option('--force', 'even if in use: chains lose the hop, and rules left with no proxy block')
    .action(async (reference, flags) => (await load()).remove(reference, flags));
}
