// Runs a command under a tunnel that blocks its owner and lets other users by, and prints what was found of 500 flows.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { loadPlatform } from '../../src/daemon/platform/index.ts';
import { startTunnel } from '../../src/daemon/assemble.ts';
import { profileWith } from '../e2e/profile-file.ts';
import { waitFor } from '../lab/wait.ts';

const records = new Set();
const tunnel = await startTunnel({
  platform: await loadPlatform(),
  profile: profileWith({ otherwise: { kind: 'block' }, processServices: false, processOtherUsers: false }),
  offload: true,
  observer: { connectionChanged: (record) => records.add(record), notice() {} },
  onFailure(error) {
    throw error;
  },
});
await once(spawn(process.argv[2], process.argv.slice(3)), 'exit');
await waitFor(() => records.size >= 500);
const count = (test) => [...records].filter(test).length;
console.log(
  JSON.stringify({
    flows: records.size,
    missed: count(({ app }) => app === null),
    counted: tunnel.unidentified.udp,
    withUser: count(({ uid }) => uid !== null),
    blocked: count(({ action }) => action === 'block'),
  }),
);
await tunnel.stop();
