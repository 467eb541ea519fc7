// The first thing to run on a Mac: it tunnels this computer for about two minutes, and says of each feature whether it works.
// Other programs lose the network at times. Needs `npm run build`, and sudo without a password or just after `sudo -v`.
//
//   node scripts/smoke-macos.js [URL]    URL is a page that this Mac can fetch directly
import { CHECKS, SERVICE_CHECKS } from './smoke/checks.js';
import { run, smoke } from './smoke/runner.js';

async function networkState() {
  const rows = (await run('netstat', '-rn')).split('\n').map((line) => line.split(/\s+/).slice(0, 4));
  // Cloned routes (W) and neighbours (L) come and go with traffic.
  const routes = rows.filter(([, , flags = '']) => !/[WL]/.test(flags)).map((row) => row.join(' '));
  const pf = (...args) => run('sudo', '-n', 'pfctl', ...args);
  return {
    routes,
    resolver: await run('scutil', '--dns'),
    interfaces: await run('ifconfig', '-l'),
    firewall: [/Status: \w+/.exec(await pf('-s', 'info'))?.[0], await pf('-s', 'rules')],
  };
}

if (process.platform !== 'darwin') {
  console.error('This test tunnels the computer that it runs on, and is for macOS only. Elsewhere, run `npm test`.');
  process.exit(2);
}
const computer = { asRoot: ['sudo', '-n'], networkState, directUrl: process.argv[2] ?? 'http://example.com/' };
process.exit(await smoke(computer, { ...CHECKS, ...SERVICE_CHECKS }));
