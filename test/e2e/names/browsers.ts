// Browsers as users start them. An automation library would switch off the very checks that are tested here.
import { dirname, join } from 'node:path';
import { browserEnvironment, chromiumProgram, firefoxProgram } from '../../dashboard/page/browser.ts';
import type { Host, Job } from '../../lab/index.ts';

const QUIET_FIREFOX = {
  'app.normandy.enabled': false,
  'datareporting.policy.dataSubmissionEnabled': false,
  'dom.push.connection.enabled': false,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
};

let profiles = 0;

export function startChromium(host: Host, url: string, ...flags: string[]): Job {
  const quiet = ['--disable-background-networking', '--disable-component-update', '--no-first-run'];
  const profile = `--user-data-dir=${join(host.folder, `chromium-${++profiles}`)}`;
  const headless = ['--headless', '--no-sandbox', '--disable-gpu', '--remote-debugging-port=0'];
  return host.start([chromiumProgram(), ...headless, ...quiet, profile, ...flags, url], {
    env: browserEnvironment(host),
  });
}

export function startFirefox(host: Host, url: string): Job {
  const preferences = Object.entries(QUIET_FIREFOX).map(([name, value]) => `user_pref("${name}", ${value});\n`);
  const profile = dirname(host.writeFile(`firefox-${++profiles}/user.js`, preferences.join('')));
  return host.start([firefoxProgram(), '--headless', '--no-remote', '--profile', profile, url], {
    env: browserEnvironment(host),
  });
}

/** By the tool that each needs. */
export const BROWSERS = { chromium: startChromium, 'firefox-esr': startFirefox };
