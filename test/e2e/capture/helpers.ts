import { expect } from 'chai';
import { fileURLToPath } from 'node:url';
import { FAR, program, runCulvert, TARGET, visit, type Host, type Lab } from '../../lab/index.ts';
import { site } from '../host-changes-helpers.ts';

export const DANTE = ['--proxy', `socks5://${FAR.v4}:1081`];

/** Dante connects from the address of `far`. */
export async function expectViaDante({ pc }: Lab, hosts = Object.values(TARGET)) {
  for (const host of hosts) expect((await visit(pc, site(host))).client, host).to.be.oneOf(Object.values(FAR));
}

export const pythonFile = (name: string) => ['python3', fileURLToPath(new URL(`${name}.py`, import.meta.url))];

/** Runs the lines with `socket`'s names, `sys` and `time` at hand. */
export const python = (lines: string) => {
  const indent = /^ */.exec(lines.replace(/^\n/, ''))![0];
  const code = lines.replaceAll(`\n${indent}`, '\n');
  return ['python3', '-uc', `from socket import *\nimport sys, time\n${code}`];
};

export async function startReady(host: Host, command: string[], word = 'ready') {
  const job = host.start(command);
  await job.waitForLine(word);
  return job;
}

/** It prints `N bytes from ADDRESS` for each datagram. */
export const startUdpEcho = (host: Host, address = TARGET.v4, port = 7000) =>
  startReady(host, program('udp', 'echo', address, port), 'listening');

export const askUdp = (host: Host, address = TARGET.v4, port = 7000) =>
  host.output(program('udp', 'ask', address, port, 100), { timeoutMs: 10_000 });

/** It prints what it gets, and sends that back. */
export const startTcpEcho = (host: Host, port = 7000) =>
  host.serve(port, [
    ...[process.execPath, '-e'],
    `net.createServer((s) => s.on('error', () => {}).on('data', (d) => process.stdout.write(d)).pipe(s)).listen(${port})`,
  ]);

/** A connection that sends each line of its job's input, and prints the echo or the error's code. */
export async function openLine(host: Host, address = TARGET.v4, port = 7000) {
  const code = `const s = net.connect(${port}, '${address}', () => console.log('ready'));
    process.stdin.pipe(s).on('error', (e) => (console.log(e.code), process.exit())).pipe(process.stdout)`;
  const job = await startReady(host, [process.execPath, '-e', code]);
  const say = (line: string) => void job.child.stdin.write(`${line}\n`);
  return { job, say, echo: (line: string) => (say(line), job.waitForLine(line)) };
}

export async function statusOf({ pc }: Lab) {
  return JSON.parse((await runCulvert(pc, ['status', '--json'])).stdout);
}
