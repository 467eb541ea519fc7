import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { basename, delimiter, join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium, firefox, type Page } from 'playwright-core';
import { shellWord } from '../../../src/suggestions.ts';
import { CULVERT, culvertHome, type Host, type Job, type StartOptions } from '../../lab/index.ts';
import { toolEnvironment, UNPACKED } from '../../lab/packages.js';

// The browser must make no traffic of its own, which a tunnel would list.
const quiet = (hosts: string[]) => [
  '--disable-background-networking',
  `--host-resolver-rules=MAP * ~NOTFOUND${hosts.map((host) => `, EXCLUDE ${host}`).join('')}`,
];

/** Debian's `chromium` is a script with absolute paths, which fails where the package is only unpacked. */
export function chromiumProgram(): string {
  return ['/', UNPACKED].map((root) => join(root, 'usr/lib/chromium/chromium')).find(existsSync) ?? 'chromium';
}

export function browserEnvironment(host: Host): NodeJS.ProcessEnv {
  const { PATH, LD_LIBRARY_PATH } = toolEnvironment();
  const env = { PATH, HOME: host.folder };
  if (!chromiumProgram().startsWith(UNPACKED)) return env;
  // An unpacked libpulse and fontconfig look for their files at the root.
  const libraries = (LD_LIBRARY_PATH ?? '').split(delimiter).flatMap((folder) => [folder, join(folder, 'pulseaudio')]);
  const fonts = ['/', UNPACKED].map((root) => `<dir>${join(root, 'usr/share/fonts')}</dir>`).join('');
  const settings = `<fontconfig>${fonts}<cachedir>${host.folder}/fonts</cachedir></fontconfig>`;
  return {
    ...env,
    LD_LIBRARY_PATH: libraries.join(delimiter),
    FONTCONFIG_FILE: host.writeFile('fonts.conf', settings),
  };
}

export function firefoxProgram(): string {
  return ['/', UNPACKED].map((root) => join(root, 'usr/lib/firefox-esr/firefox-esr')).find(existsSync)!;
}

function scriptThatEnters(host: Host, program: string): string {
  const command = [...host.enter('--net'), program].map(shellWord).join(' ');
  const script = host.writeFile(`${basename(program)}.sh`, `#!/bin/sh\nexec ${command} "$@"\n`);
  chmodSync(script, 0o755);
  return script;
}

/** Chromium on the host's network, so that it sees the host's loopback. Close it before the host. */
export function launchBrowser(host: Host, reachable = ['127.0.0.1']): Promise<Browser> {
  return chromium.launch({
    executablePath: scriptThatEnters(host, chromiumProgram()),
    args: [...quiet(reachable), '--disable-gpu'],
    env: browserEnvironment(host),
  });
}

/** Leads from a port of our own loopback to the same port of the host's. */
async function bridgeInto(host: Host) {
  const bridge = createServer((socket) => {
    const relay = `const s = net.connect(${port}, '127.0.0.1').setNoDelay(); process.stdin.pipe(s).pipe(process.stdout)`;
    const [command, ...args] = [...host.enter('--net'), process.execPath, '-e', relay];
    const child = spawn(command, args, { stdio: ['pipe', 'pipe', 'ignore'] });
    socket.setNoDelay().pipe(child.stdin.on('error', () => {}));
    child.stdout.pipe(socket.on('error', () => {}).on('close', () => child.kill()));
  });
  await once(bridge.listen(0, '127.0.0.1').unref(), 'listening');
  const { port } = bridge.address();
  return { port, close: () => bridge.close() };
}

/**
 * Debian's Firefox, likewise. It is driven by WebDriver BiDi, which needs a port. playwright-core is pinned for it:
 * from 1.65 it sends a command that Firefox ESR 153 lacks.
 */
export async function launchFirefox(host: Host): Promise<Browser> {
  const { port, close } = await bridgeInto(host);
  const browser = await firefox.launch({
    channel: 'moz-firefox',
    executablePath: scriptThatEnters(host, firefoxProgram()),
    ignoreDefaultArgs: ['--remote-debugging-port=0'],
    args: [`--remote-debugging-port=${port}`],
    firefoxUserPrefs: { 'network.dns.disabled': true },
    env: browserEnvironment(host),
  });
  return browser.on('disconnected', close);
}

/** Starts `culvert ui`, behind the command `under`. The address holds the token. */
export async function startDashboard(
  host: Host,
  { env, under = [] }: StartOptions & { under?: string[] } = {},
): Promise<{ server: Job; url: string }> {
  const server = host.start([...under, ...CULVERT, 'ui', '--foreground', '--print'], {
    env: { CULVERT_HOME: culvertHome(host), ...env },
  });
  return { server, url: /http:\S+/.exec(await server.waitForLine('#token='))![0] };
}

/** `problems` gathers uncaught errors, alerts and breaches of the content security policy. */
export async function openPage(
  browser: Browser,
  url: string,
  options: BrowserContextOptions = {},
): Promise<{ page: Page; problems: string[] }> {
  const page = await browser.newPage({ viewport: { width: 1200, height: 720 }, locale: 'en-US', ...options });
  const problems: string[] = [];
  page.setDefaultTimeout(30_000);
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (line) => /Content.Security.Policy/i.test(line.text()) && problems.push(line.text()));
  page.on('dialog', (dialog) => {
    problems.push(`${dialog.type()}: ${dialog.message()}`);
    void dialog.dismiss();
  });
  await page.goto(url);
  return { page, problems };
}
