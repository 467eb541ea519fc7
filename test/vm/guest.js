// Runs the guest under software emulation, with no network card, and talks to its agent.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

const SCRIPT_LIMIT_MS = 400_000;
const WAIT_LIMIT_MS = 300_000;
const KNOCK_MS = 3000;
const PRELUDE = 'ann() { setpriv --reuid=ann --regid=ann --init-groups --reset-env "$@"; }\n';

export class Guest {
  /** `folder` holds what `buildImage` made. The console is logged there too. */
  constructor(folder) {
    this.folder = folder;
  }

  async start() {
    // prettier-ignore
    this.qemu = spawn('qemu-system-x86_64', [
      '-accel', 'tcg', '-cpu', 'Nehalem', '-m', '2G', '-nic', 'none', '-display', 'none', '-monitor', 'none',
      '-kernel', 'vmlinuz', '-initrd', 'initrd', '-append', 'root=/dev/vda rw console=ttyS0 quiet',
      '-drive', 'file=disk.img,format=raw,if=virtio,cache=unsafe',
      '-serial', 'file:console.log', '-serial', 'unix:agent.sock,server=on,wait=off',
    ], { cwd: this.folder, stdio: ['ignore', 'ignore', 'inherit'] });
    await this.#awaitBoot('');
  }

  async reboot() {
    const before = await this.output('cat /proc/sys/kernel/random/boot_id');
    await this.run('(sleep 1; systemctl reboot) &');
    await this.#awaitBoot(before);
  }

  async end() {
    if (this.qemu?.kill('SIGKILL')) await once(this.qemu, 'exit');
  }

  /** Runs a bash script as root. In it, `ann COMMAND` runs a command as the service's owner. */
  async run(script, limitMs = SCRIPT_LIMIT_MS) {
    const tag = randomUUID();
    const socket = connect(join(this.folder, 'agent.sock'));
    const timer = setTimeout(() => socket.destroy(new Error(`The guest did not answer: ${script}`)), limitMs);
    try {
      await once(socket, 'connect');
      socket.write(`\n${tag} ${Buffer.from(PRELUDE + script).toString('base64')}\n`);
      for await (const line of createInterface({ input: socket })) {
        const [answered, status, output = ''] = line.split(' ');
        if (answered === tag)
          return { status: Number(status), output: Buffer.from(output, 'base64').toString().trim() };
      }
      throw new Error('The guest has ended.');
    } finally {
      clearTimeout(timer);
      socket.destroy();
    }
  }

  async output(script) {
    const { status, output } = await this.run(`set -e\n${script}`);
    if (status !== 0) throw new Error(`Status ${status} from: ${script}\n${output}`);
    return output;
  }

  /** Runs the script until it succeeds. */
  async until(script) {
    const deadline = performance.now() + WAIT_LIMIT_MS;
    while ((await this.run(script)).status !== 0) {
      if (performance.now() > deadline) await this.output(script);
      await sleep(1000);
    }
  }

  async #awaitBoot(earlierBoot) {
    const deadline = performance.now() + 2 * WAIT_LIMIT_MS;
    while (performance.now() < deadline) {
      const answer = await this.run('cat /proc/sys/kernel/random/boot_id', KNOCK_MS).catch(() => null);
      if (answer?.output && answer.output !== earlierBoot) return;
      await sleep(1000);
    }
    throw new Error(`The guest did not boot. See ${join(this.folder, 'console.log')}.`);
  }
}
