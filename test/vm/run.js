// `npm run test:vm`: the service under a real systemd. See docs/internals/contributing.md.
import { spawnSync } from 'node:child_process';

const TOOLS = { 'qemu-system-x86_64': 'qemu-system-x86', mmdebstrap: 'mmdebstrap', mke2fs: 'e2fsprogs', git: 'git' };

const missing = Object.keys(TOOLS).filter((tool) => spawnSync('sh', ['-c', `command -v ${tool}`]).status !== 0);
if (missing.length > 0 || process.getuid() !== 0 || process.arch !== 'x64') {
  console.error(`This needs root on x86-64 Debian, and: apt-get install ${Object.values(TOOLS).join(' ')}`);
  process.exit(1);
}
const test = ['scripts/test.js', 'test/vm/service.vm.js', 'test/vm/office.vm.js', ...process.argv.slice(2)];
process.exitCode = spawnSync(process.execPath, test, { stdio: 'inherit' }).status ?? 1;
