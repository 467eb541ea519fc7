import { chmodSync, existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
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

/** Chromium on the host's network, so that it sees the host's loopback. Close it before the host. */
export function launchBrowser(host: Host, reachable = ['127.0.0.1']): Promise<Browser> {
  const command = [...host.enter('--net'), chromiumProgram()].map((word) => `'${word.replaceAll("'", "'\\''")}'`);
  const executablePath = host.writeFile('chromium.sh', `#!/bin/sh\nexec ${command.join(' ')} "$@"\n`);
  chmodSync(executablePath, 0o755);
  return chromium.launch({
    executablePath,
    args: [...quiet(reachable), '--disable-gpu'],
    env: browserEnvironment(host),
  });
}

/** Starts `culvert ui`. The address holds the token. */
export async function startDashboard(host: Host, { env }: StartOptions = {}): Promise<{ server: Job; url: string }> {
  const server = host.start([...CULVERT, 'ui', '--foreground', '--print'], {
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
