// The Mac's smoke test on a test host, without the checks of launchd. With `leak`, only the check of the kill switch runs,
// and the firewall falls with the tunnel.
import { CHECKS } from '../../../scripts/smoke/checks.js';
import { run, smoke } from '../../../scripts/smoke/runner.js';

if (!process.env.IN_TEST_HOST) throw new Error('This tunnels the computer that it runs on. It is for test hosts only.');
const [directUrl, fault] = process.argv.slice(2);
const networkState = () => run('sh', '-c', 'ip rule; ip -6 rule; ip -o link; nft list tables');
const [title, check] = Object.entries(CHECKS).find(([name]) => name.includes('kill switch'));

function leaking(trial) {
  const { kill } = trial;
  trial.kill = () => kill.call(trial).then(() => trial.culvert('down'));
  return check(trial);
}

process.exit(await smoke({ asRoot: ['env'], networkState, directUrl }, fault ? { [title]: leaking } : CHECKS));
